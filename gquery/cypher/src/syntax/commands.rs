//! Commands that create, drop and show indexes and constraints, as Neo4j 5 and 4.4 spell them.

use gquery_graph::schema::RuleKind;
use gquery_primitives::Result;

use super::lexer::Kind;
use super::literals::text_literal;
use super::parser::Parser;
use super::{
    Call, Clause, ClauseKind, Expr, ExprKind, Item, Labels, Name, Operator, Projection, Query,
    SchemaCommand,
};

/// What a constraint or an index is for.
struct Owner {
    variable: Option<Name>,
    is_relationship: bool,
    labels: Vec<String>,
}

impl Parser<'_> {
    /// A `CREATE` or `DROP` command, if one comes next.
    pub(super) fn schema_command(&mut self) -> Result<Option<SchemaCommand>> {
        if self.eat("DROP") {
            return self.drop_rule().map(Some);
        }
        // A clause goes on with a node or with `path =`.
        let is_command = self.is("CREATE")
            && self.token(self.next + 1).kind == Kind::Word
            && !self.is_at(self.next + 2, '=');
        self.next += usize::from(is_command);
        is_command.then(|| self.create_rule()).transpose()
    }

    fn drop_rule(&mut self) -> Result<SchemaCommand> {
        let Some(what) = self.eat_any(&["CONSTRAINT", "INDEX"]) else {
            return Err(self.unsupported("dropping anything but a constraint or an index"));
        };
        if self.is("ON") && (self.is_second(':') || self.is_second('(')) {
            let message = format!("DROP {what} takes a name, which SHOW tells");
            return Err(self.error(self.at(), message));
        }
        Ok(SchemaCommand::Drop {
            is_constraint: what == "CONSTRAINT",
            name: self.name("a name")?,
            if_exists: self.eat_all(&["IF", "EXISTS"]),
        })
    }

    fn create_rule(&mut self) -> Result<SchemaCommand> {
        let kind = self.rule_kind()?;
        let is_unnamed = (self.is("IF") && self.is_second("NOT"))
            || ((self.is("FOR") || self.is("ON")) && (self.is_second('(') || self.is_second(':')));
        let name = (!is_unnamed).then(|| self.name("a name, or FOR"));
        let name = name.transpose()?;
        let if_not_exists = self.eat_all(&["IF", "NOT", "EXISTS"]);
        (self.eat_any(&["FOR", "ON"])).ok_or_else(|| self.unexpected("FOR"))?;
        let (is_on_relationships, owners, keys) = if kind == RuleKind::RangeIndex && self.eat(':') {
            let label = self.name("a label")?;
            self.expect('(')?;
            let keys = self.commas(|parser| parser.name("a property key"))?;
            self.expect(')').map(|()| (false, vec![label], keys))?
        } else {
            let owner = self.owner(kind)?;
            let keys = match kind {
                RuleKind::Unique => self.unique_keys(&owner)?,
                _ => self.indexed_keys(kind, &owner)?,
            };
            (owner.is_relationship, owner.labels, keys)
        };
        // They tune Neo4j's own index files.
        self.expression_after("OPTIONS")?;
        Ok(SchemaCommand::Create {
            kind,
            name,
            is_on_relationships,
            owners,
            keys,
            if_not_exists,
        })
    }

    fn rule_kind(&mut self) -> Result<RuleKind> {
        let others = [
            "DATABASE",
            "COMPOSITE",
            "ALIAS",
            "USER",
            "ROLE",
            "UNIQUE",
            "VECTOR",
        ];
        if let Some(other) = others.into_iter().find(|&other| self.is(other)) {
            return Err(self.unsupported(&format!("CREATE {other}")));
        } else if self.is("OR") {
            return Err(self.unsupported("CREATE OR REPLACE"));
        } else if self.eat("CONSTRAINT") {
            return Ok(RuleKind::Unique);
        }
        let kind = match self.eat_any(&["RANGE", "BTREE", "TEXT", "POINT", "FULLTEXT", "LOOKUP"]) {
            Some("TEXT") => RuleKind::TextIndex,
            Some("POINT") => RuleKind::PointIndex,
            Some("FULLTEXT") => RuleKind::FulltextIndex,
            Some("LOOKUP") => RuleKind::LookupIndex,
            _ => RuleKind::RangeIndex,
        };
        match self.eat("INDEX") {
            true => Ok(kind),
            false => Err(self.unexpected("a node in parentheses, CONSTRAINT or INDEX")),
        }
    }

    /// `(n:Label)` or `()-[r:TYPE]-()`.
    fn owner(&mut self, kind: RuleKind) -> Result<Owner> {
        let mut pattern = self.chain()?;
        let (variable, labels, is_relationship) = match pattern.hops.pop() {
            Some((relationship, _)) => (relationship.variable, relationship.types, true),
            None => (pattern.start.variable, pattern.start.labels, false),
        };
        let name = |labels| match labels {
            Labels::Name(name) => Some(name),
            _ => None,
        };
        let labels = match (kind, labels) {
            _ if !pattern.hops.is_empty() => None,
            (RuleKind::LookupIndex, None) => Some(Vec::new()),
            (RuleKind::FulltextIndex, Some(Labels::Any(any))) => {
                any.into_iter().map(name).collect()
            }
            (_, labels) => labels.and_then(name).map(|name| vec![name]),
        };
        let message = "expected `(n:Label)` or `()-[r:TYPE]-()`";
        Ok(Owner {
            variable,
            is_relationship,
            labels: labels.ok_or_else(|| self.error(pattern.at, message))?,
        })
    }

    fn unique_keys(&mut self, owner: &Owner) -> Result<Vec<String>> {
        (self.eat_any(&["REQUIRE", "ASSERT"])).ok_or_else(|| self.unexpected("REQUIRE"))?;
        if self.is("EXISTS") && self.is_second('(') {
            return Err(self.unsupported("a constraint on existence"));
        }
        let keys = self.keys(owner)?;
        if !self.is((':', ':')) {
            self.expect("IS")?;
        }
        self.eat_any(&["NODE", "RELATIONSHIP", "REL"]);
        match () {
            () if self.is("KEY") => Err(self.unsupported("a key constraint, unlike IS UNIQUE,")),
            () if self.is("NOT") => Err(self.unsupported("a constraint on existence")),
            () if self.is((':', ':')) || self.is("TYPED") => {
                Err(self.unsupported("a constraint on the type of a property"))
            }
            () => self.expect("UNIQUE").map(|()| keys),
        }
    }

    fn indexed_keys(&mut self, kind: RuleKind, owner: &Owner) -> Result<Vec<String>> {
        self.expect("ON")?;
        self.eat("EACH");
        match kind {
            RuleKind::LookupIndex => self.expression().map(|_| Vec::new()),
            _ => self.keys(owner),
        }
    }

    /// `n.key`, or several in brackets.
    fn keys(&mut self, owner: &Owner) -> Result<Vec<String>> {
        let key = |parser: &mut Self| {
            let variable = parser.variable()?;
            if owner.variable.as_ref() != Some(&variable) {
                let message = format!("the variable `{}` is not defined", variable.text);
                return Err(parser.error(variable.at, message));
            }
            parser.expect('.')?;
            parser.name("a property key")
        };
        let closing = match () {
            () if self.eat('(') => ')',
            () if self.eat('[') => ']',
            () => return Ok(vec![key(self)?]),
        };
        let keys = self.commas(key)?;
        self.expect(closing).map(|()| keys)
    }

    /// What follows `SHOW`, written out as a call of the procedure that lists those things.
    pub(super) fn show(&mut self) -> Result<Query> {
        let at = self.at();
        let mut call = self.shown()?;
        call.arguments = Some(Vec::new());
        call.yields_all = true;
        if let Some(condition) = self.expression_after("WHERE")? {
            call.condition = Some(match call.condition.take() {
                Some(kind) => Expr::new(at, ExprKind::And(vec![kind, condition])),
                None => condition,
            });
        }
        let mut kinds = vec![ClauseKind::Call(call)];
        if self.eat("YIELD") && !(self.is('*') && self.is_last() && self.eat('*')) {
            let mut yielded = self.projection()?;
            yielded.condition = self.expression_after("WHERE")?;
            let items = yielded.items.iter();
            let mut same =
                Projection::of(items.map(|item| Item::variable(at, &item.name)).collect());
            same.has_star = yielded.has_star;
            kinds.push(ClauseKind::With(yielded));
            kinds.push(match self.is("RETURN") {
                true => self.return_clause()?,
                false => ClauseKind::Return(same),
            });
        }
        let clauses = kinds.into_iter().map(|kind| Clause { at, kind });
        Ok(Query::of(clauses.collect()))
    }

    fn is_last(&self) -> bool {
        matches!(self.token(self.next + 1).kind, Kind::End | Kind::Sign(b';'))
    }

    fn shown(&mut self) -> Result<Call> {
        let at = self.at();
        self.eat_all(&["BUILT", "IN"]);
        let kinds = [
            "ALL",
            "RANGE",
            "BTREE",
            "TEXT",
            "POINT",
            "FULLTEXT",
            "LOOKUP",
            "VECTOR",
            "UNIQUE",
            "UNIQUENESS",
        ];
        let kind = match self.eat_any(&kinds) {
            Some("ALL") | None => None,
            Some("BTREE") => Some("RANGE"),
            Some("UNIQUE") => Some("UNIQUENESS"),
            kind => kind,
        };
        let mut eat = |singular, plural| self.eat(singular) || self.eat(plural);
        let procedure = match () {
            () if eat("INDEX", "INDEXES") => "db.indexes",
            () if eat("CONSTRAINT", "CONSTRAINTS") => "db.constraints",
            () if eat("PROCEDURE", "PROCEDURES") => "dbms.procedures",
            () if eat("FUNCTION", "FUNCTIONS") => "dbms.functions",
            () => {
                let others = "SHOW of anything but INDEXES, CONSTRAINTS, PROCEDURES and FUNCTIONS";
                return Err(self.unsupported(others));
            }
        };
        let mut call = Call::of(procedure.to_owned());
        call.condition = kind.map(|kind| {
            let column = Expr::new(at, ExprKind::Variable("type".to_owned()));
            let test = ExprKind::Binary(Operator::EndsWith, column.clone(), text_literal(at, kind));
            // `RELATIONSHIP_UNIQUENESS` is a kind of `UNIQUENESS`, but `FULLTEXT` none of `TEXT`.
            let equal = ExprKind::Binary(Operator::Equal, column, text_literal(at, kind));
            Expr::new(at, if kind == "UNIQUENESS" { test } else { equal })
        });
        Ok(call)
    }
}
