//! Patterns of nodes and relationships, and expressions over labels.

use gquery_graph::Direction;
use gquery_primitives::Result;

use super::lexer::Kind;
use super::parser::Parser;
use super::{Expr, Labels, Name, NodePattern, Pattern, RelationshipPattern, Shortest};

impl Parser<'_> {
    /// Whether a node, a relationship and another node start at `index`. `(a)-[1][0]` and `(a)<-(1)`
    /// are arithmetic.
    pub(super) fn is_hop_at(&self, index: usize) -> bool {
        if !self.is_node_at(index) {
            return false;
        }
        let skip = |at: usize, sign: char| self.is_at(at, sign).then(|| self.token(at).after);
        let maybe = |at: usize, sign: char| skip(at, sign).unwrap_or(at);
        let after_node = self.token(index).after;
        let after_arrow = skip(maybe(after_node, '<'), '-')
            .and_then(|at| skip(maybe(at, '['), '-'))
            .map(|at| maybe(at, '>'));
        after_arrow.is_some_and(|at| self.is_node_at(maybe(maybe(maybe(at, '+'), '*'), '{')))
    }

    fn is_node_at(&self, index: usize) -> bool {
        let is_named = self.is_name_at(index + 1);
        let inner = index + 1 + usize::from(is_named);
        self.is_at(index, '(')
            && match self.token(inner).kind {
                Kind::Sign(b')' | b':' | b'{') => true,
                Kind::Parameter => is_named,
                _ => self.is_at(inner, "WHERE") || self.is_at(inner, "IS"),
            }
    }

    pub(super) fn is_shortest_path(&self) -> bool {
        self.is_second('(') && (self.is("shortestPath") || self.is("allShortestPaths"))
    }

    /// A pattern that is searched for. Each of its hops is a level of the plan.
    pub(super) fn matched_pattern(&mut self) -> Result<Pattern> {
        self.descend()?;
        let pattern = self.pattern()?;
        self.depth += pattern.hops.len();
        self.reach(self.depth).map(|()| pattern)
    }

    pub(super) fn pattern(&mut self) -> Result<Pattern> {
        let at = self.at();
        let path = self.is_second('=').then(|| self.variable()).transpose()?;
        self.next += usize::from(path.is_some());
        let is_call = self.is_shortest_path();
        let shortest = match is_call {
            true if self.eat("shortestPath") => Some(Shortest::One),
            true => self.eat("allShortestPaths").then_some(Shortest::All),
            false => self.path_selector()?,
        };
        self.next += usize::from(is_call);
        let mut pattern = self.chain()?;
        if is_call {
            self.expect(')')?;
        }
        if shortest.is_some() {
            let [(relationship, _)] = &mut pattern.hops[..] else {
                let message = "a shortest path must have one relationship, as in `(a)-[*]-(b)`";
                return Err(self.error(at, message));
            };
            if relationship.lengths.get_or_insert((1, 1)).0 > 1 {
                let message = "a shortest path with a least length above 1 is not supported";
                return Err(self.error(relationship.at, message));
            }
        }
        (pattern.at, pattern.path, pattern.shortest) = (at, path, shortest);
        Ok(pattern)
    }

    /// `ANY SHORTEST`, `ALL SHORTEST`, `SHORTEST 1` and their other spellings.
    fn path_selector(&mut self) -> Result<Option<Shortest>> {
        let Some(first) = self.eat_any(&["ANY", "ALL", "SHORTEST"]) else {
            return Ok(None);
        };
        let is_shortest = self.eat("SHORTEST");
        if self.kind() == Kind::Number && self.spelling(self.next) != "1" {
            return Err(self.unsupported(&format!("{first} with a number other than 1")));
        }
        self.length()?;
        self.eat_any(&["PATH", "PATHS"]);
        let is_grouped = self.eat_any(&["GROUP", "GROUPS"]).is_some();
        Ok(match first {
            "ALL" => is_shortest.then_some(Shortest::All),
            _ if is_grouped => Some(Shortest::All),
            _ => Some(Shortest::One),
        })
    }

    /// Nodes with relationships between them, and perhaps parts in parentheses.
    pub(super) fn chain(&mut self) -> Result<Pattern> {
        let mut pattern = Pattern {
            at: self.at(),
            path: None,
            shortest: None,
            start: self.node_unless_group()?,
            hops: Vec::new(),
        };
        loop {
            if self.is_group() {
                self.group(&mut pattern)?;
            } else if self.is_arrow() {
                let relationship = self.relationship()?;
                pattern.hops.push((relationship, self.node_unless_group()?));
            } else {
                return Ok(pattern);
            }
        }
    }

    /// Whether a relationship comes next, rather than the subtraction or comparison of a pattern.
    fn is_arrow(&self) -> bool {
        self.is('-') || (self.is('<') && self.is_second('-'))
    }

    pub(super) fn is_group(&self) -> bool {
        self.is('(') && self.is_second('(')
    }

    /// A node. Before a part in parentheses, it can be left out.
    fn node_unless_group(&mut self) -> Result<NodePattern> {
        match self.is_group() {
            true => Ok(NodePattern::anonymous(self.at())),
            false => self.node(),
        }
    }

    pub(super) fn node(&mut self) -> Result<NodePattern> {
        let at = self.at();
        if !self.eat('(') {
            return Err(self.unexpected("a node in parentheses, such as `(n)`"));
        }
        let node = NodePattern {
            at,
            variable: self.element_variable()?,
            labels: self.element_labels()?,
            properties: self.element_properties()?,
            condition: self.expression_after("WHERE")?,
        };
        self.expect(')').map(|()| node)
    }

    fn relationship(&mut self) -> Result<RelationshipPattern> {
        let mut relationship = RelationshipPattern {
            at: self.at(),
            ..RelationshipPattern::default()
        };
        let points_back = self.eat('<');
        self.expect('-')?;
        if self.eat('[') {
            relationship.variable = self.element_variable()?;
            if self.eat(':') || self.eat("IS") {
                relationship.types = Some(self.label_expression()?);
            }
            if self.is(':') {
                let message = "a relationship has one type; for either of two, write `:A|B`";
                return Err(self.error(self.at(), message));
            }
            relationship.lengths = self.eat('*').then(|| self.lengths()).transpose()?;
            relationship.properties = self.element_properties()?;
            relationship.condition = self.expression_after("WHERE")?;
            self.expect(']')?;
        }
        if !self.eat('-') {
            return Err(self.unexpected("the rest of an arrow such as `-->` or `-[:TYPE]->`"));
        }
        relationship.direction = match (points_back, self.eat('>')) {
            (false, true) => Some(Direction::Forward),
            (true, false) => Some(Direction::Backward),
            _ => None,
        };
        if relationship.lengths.is_none() {
            relationship.lengths = self.repetitions()?;
        }
        Ok(relationship)
    }

    /// What follows the star in `[*1..3]`.
    fn lengths(&mut self) -> Result<(usize, usize)> {
        let least = self.length()?;
        let most = match self.eat(('.', '.')) {
            true => self.length()?,
            false => least,
        };
        Ok((least.unwrap_or(1), most.unwrap_or(usize::MAX)))
    }

    fn element_variable(&mut self) -> Result<Option<Name>> {
        let is_keyword = (self.is("WHERE") || self.is("IS"))
            && !matches!(
                self.token(self.next + 1).kind,
                Kind::Sign(b')' | b']' | b':')
            );
        let is_named = self.is_name_at(self.next) && !is_keyword;
        is_named.then(|| self.variable()).transpose()
    }

    fn element_labels(&mut self) -> Result<Option<Labels>> {
        match self.eat("IS") {
            true => self.label_expression().map(Some),
            false => self.is(':').then(|| self.labels()).transpose(),
        }
    }

    fn element_properties(&mut self) -> Result<Option<Expr>> {
        let has_any = self.is('{') || self.kind() == Kind::Parameter;
        has_any.then(|| self.operand()).transpose()
    }

    /// `:A:B`, or a colon and an expression such as `A&(B|!C)`.
    pub(super) fn labels(&mut self) -> Result<Labels> {
        let mut all = Vec::new();
        while self.eat(':') {
            all.push(self.label_expression()?);
        }
        Ok(joined(all, Labels::All))
    }

    pub(super) fn label_expression(&mut self) -> Result<Labels> {
        let mut any = Vec::new();
        loop {
            let mut all = vec![self.label_operand()?];
            while self.eat('&') {
                all.push(self.label_operand()?);
            }
            any.push(joined(all, Labels::All));
            if self.separator == Some(self.next) || !self.eat('|') {
                return Ok(joined(any, Labels::Any));
            }
            self.eat(':');
        }
    }

    fn label_operand(&mut self) -> Result<Labels> {
        self.descend()?;
        let labels = if self.eat('!') {
            Labels::Not(Box::new(self.label_operand()?))
        } else if self.eat('%') {
            Labels::Wildcard
        } else if self.eat('(') {
            let inner = self.label_expression()?;
            self.expect(')').map(|()| inner)?
        } else if self.is('$') || self.kind() == Kind::Parameter {
            return Err(self.unsupported("a label or type from a parameter or an expression"));
        } else {
            Labels::Name(self.name("a label or a type")?)
        };
        self.depth -= 1;
        Ok(labels)
    }
}

fn joined(mut operands: Vec<Labels>, join: fn(Vec<Labels>) -> Labels) -> Labels {
    match operands.len() {
        1 => operands.remove(0),
        _ => join(operands),
    }
}
