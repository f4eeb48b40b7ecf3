//! Patterns that are matched, and those that are made.

use foldhash::HashSet;
use gquery_primitives::Result;

use super::scope::Known;
use super::{Checker, quoted};
use crate::functions::Types;
use crate::syntax::{Expr, ExprKind, Labels, Name, NodePattern, Pattern, RelationshipPattern};

const NODE: Known = Known::of(Types::NODE);
const RELATIONSHIP: Known = Known::of(Types::RELATIONSHIP);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Making {
    Create,
    Merge,
}

impl Making {
    fn keyword(self) -> &'static str {
        match self {
            Self::Create => "CREATE",
            Self::Merge => "MERGE",
        }
    }
}

impl Checker<'_> {
    /// The patterns of one `MATCH`. Their expressions see all their nodes and relationships.
    pub(super) fn matched(&mut self, patterns: &mut [Pattern]) -> Result<()> {
        let mut relationships = HashSet::default();
        for pattern in &*patterns {
            self.bind(&pattern.start.variable, NODE)?;
            for (relationship, node) in &pattern.hops {
                let known = match relationship.lengths {
                    Some(_) => Known::list_of(Types::RELATIONSHIP),
                    None => RELATIONSHIP,
                };
                self.bind(&relationship.variable, known)?;
                if let Some(name) = &relationship.variable
                    && !relationships.insert(&name.text)
                {
                    let message = "cannot occur twice: one MATCH uses each relationship once";
                    return self.refuse(name.at, format!("{} {message}", quoted(&name.text)));
                }
                self.bind(&node.variable, NODE)?;
            }
        }
        for pattern in &mut *patterns {
            self.matched_node(&mut pattern.start)?;
            for (relationship, node) in &mut pattern.hops {
                self.matched_properties(&mut relationship.properties)?;
                let each =
                    Vec::from_iter(relationship.variable.iter().map(|it| (it, RELATIONSHIP)));
                if relationship.condition.is_some() {
                    self.with_locals(&each, |it| it.condition(&mut relationship.condition))?;
                }
                self.matched_node(node)?;
            }
        }
        patterns.iter().try_for_each(|pattern| self.path(pattern))
    }

    fn matched_node(&mut self, node: &mut NodePattern) -> Result<()> {
        self.matched_properties(&mut node.properties)?;
        self.condition(&mut node.condition)
    }

    fn matched_properties(&mut self, properties: &mut Option<Expr>) -> Result<()> {
        match properties {
            Some(map) if matches!(*map.kind, ExprKind::Parameter(_)) => {
                let fix = "name each key, as in `{id: $map.id}`";
                self.refuse(
                    map.at,
                    format!("only CREATE takes a parameter as its properties; {fix}"),
                )
            }
            Some(map) => self.typed(map, Types::MAP).map(drop),
            None => Ok(()),
        }
    }

    fn path(&mut self, pattern: &Pattern) -> Result<()> {
        (pattern.path.iter()).try_for_each(|path| self.declare(path, Known::of(Types::PATH)))
    }

    /// Binds a variable of a pattern, unless it is bound already to something that fits.
    fn bind(&mut self, name: &Option<Name>, wanted: Known) -> Result<()> {
        let Some(name) = name else {
            return Ok(());
        };
        match self.scope.get(&name.text) {
            None => self.declare(name, wanted),
            Some(known) if known.types.intersects(wanted.types) => Ok(()),
            Some(known) => {
                let (shown, is, wanted) = (quoted(&name.text), known.types, wanted.types);
                self.refuse(
                    name.at,
                    format!("{shown} is already defined as {is}, not as {wanted}"),
                )
            }
        }
    }

    /// A pattern of `CREATE` or `MERGE`.
    pub(super) fn made(&mut self, pattern: &mut Pattern, making: Making) -> Result<()> {
        if pattern.shortest.is_some() {
            return self.refuse(
                pattern.at,
                format!("{} takes no shortest path", making.keyword()),
            );
        }
        self.made_node(&mut pattern.start, pattern.hops.is_empty(), making)?;
        for (relationship, node) in &mut pattern.hops {
            self.made_node(node, false, making)?;
            self.made_relationship(relationship, making)?;
        }
        self.path(pattern)
    }

    fn made_node(&mut self, node: &mut NodePattern, is_alone: bool, making: Making) -> Result<()> {
        let keyword = making.keyword();
        if node.labels.as_ref().is_some_and(|it| it.names().is_none()) {
            return self.refuse(
                node.at,
                format!("{keyword} takes plain labels, as in `(n:A:B)`"),
            );
        }
        self.made_properties(&mut node.properties, &node.condition, making)?;
        let is_described = is_alone || node.labels.is_some() || node.properties.is_some();
        match &node.variable {
            Some(name) if is_described && self.scope.get(&name.text).is_some() => {
                let shown = quoted(&name.text);
                let message = format!(
                    "the variable {shown} is already defined, so {keyword} can only use it bare, \
                     at the end of a relationship; to change it, use SET"
                );
                self.refuse(name.at, message)
            }
            variable => self.bind(variable, NODE),
        }
    }

    fn made_relationship(&mut self, made: &mut RelationshipPattern, making: Making) -> Result<()> {
        self.made_properties(&mut made.properties, &made.condition, making)?;
        (made.variable.iter()).try_for_each(|name| self.declare(name, RELATIONSHIP))?;
        let lack = match made.types {
            _ if made.lengths.is_some() => "a single relationship, without a length",
            Some(Labels::Name(_)) if made.direction.is_some() || making == Making::Merge => {
                return Ok(());
            }
            Some(Labels::Name(_)) => "a relationship with one direction, `->` or `<-`",
            _ => "a relationship with exactly one type, as in `-[:TYPE]->`",
        };
        self.refuse(made.at, format!("{} needs {lack}", making.keyword()))
    }

    fn made_properties(
        &mut self,
        properties: &mut Option<Expr>,
        condition: &Option<Expr>,
        making: Making,
    ) -> Result<()> {
        if let Some(condition) = condition {
            return self.refuse(condition.at, format!("{} takes no WHERE", making.keyword()));
        }
        match (making, properties) {
            (Making::Create, Some(map)) => self.typed(map, Types::MAP).map(drop),
            (_, properties) => self.matched_properties(properties),
        }
    }
}
