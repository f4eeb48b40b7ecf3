//! Prints what the blocks have found.

use gindex::Id;

use super::group::Group;
use super::shortest::Route;
use super::table::{Below, Cells, Column, Edges, Table};
use super::{Answer, Run};
use crate::graph::{Graph, Languages, Literal, Property};
use crate::json::Json;
use crate::syntax::{Block, Selection};
use gquery_graph::mapping::Term;
use gquery_graph::schema::{Arity, Schema};
use gquery_primitives::{Error, Label, Meter, Result};

/// The deepest nesting of nodes in a reply, which only `@recurse` can reach.
const LEVELS_MAX: usize = 1000;

pub(super) struct Printer<'p, 'a, 's, 'o> {
    graph: &'a Graph<'a>,
    tables: &'p [Table<'a>],
    shows_uids: bool,
    meter: &'p mut Meter<'s>,
    json: &'p mut Json<'o>,
    /// How much of the buffer has been counted as memory.
    held: usize,
    level: usize,
}

impl<'a, 's> Run<'a, '_, 's> {
    pub(super) fn printer<'p, 'o>(&'p mut self, json: &'p mut Json<'o>) -> Printer<'p, 'a, 's, 'o> {
        Printer {
            graph: self.graph,
            tables: &self.tables,
            shows_uids: self.shows_uids,
            meter: self.meter,
            held: json.mark(),
            json,
            level: 0,
        }
    }
}

impl<'p, 'a> Printer<'p, 'a, '_, '_> {
    pub(super) fn blocks<'b>(
        &mut self,
        blocks: impl Iterator<Item = (&'a Block<'a>, &'b Answer<'a>)>,
    ) -> Result<()>
    where
        'a: 'b,
    {
        self.json.raw("{");
        for (block, answer) in blocks {
            if matches!(answer, Answer::Routes(_, routes) if routes.is_empty()) {
                continue;
            }
            self.json.key(block.name).raw("[");
            let fields = &block.selection.fields;
            match answer {
                Answer::Nodes(edges) => self.list(edges, 0, true)?,
                Answer::Count(count) => self.count(&fields[0].key, *count),
                Answer::Totals(totals) => {
                    for (field, total) in fields.iter().zip(totals) {
                        self.json.raw("{").key(&field.key);
                        match total {
                            Some(total) => total.print(self.json),
                            None => _ = self.json.raw("null"),
                        }
                        self.json.end("}");
                        self.account()?;
                    }
                }
                Answer::Routes(from, routes) => routes
                    .iter()
                    .try_for_each(|route| self.route(*from, route, &block.selection))?,
                Answer::Schema => {
                    crate::schema::print(&Schema::read(self.graph.snapshot), self.json)
                }
            }
            self.json.end("]");
        }
        self.json.end("}");
        self.account()
    }

    /// Counts what has been printed since the last call.
    #[inline]
    fn account(&mut self) -> Result<()> {
        let grown = self.json.mark().saturating_sub(self.held);
        self.held += grown;
        self.meter.hold(grown)?;
        self.meter.spend(1 + grown as i64 / 32)
    }

    /// The members of a list. Its count comes first at a root, and last on an edge.
    fn list(&mut self, edges: &Edges, row: usize, is_root: bool) -> Result<()> {
        let table = match &edges.below {
            Below::Nothing => return Ok(()),
            Below::Groups(selection, groups) => return self.groups(selection, &groups[row]),
            Below::Table(table) => &self.tables[*table],
        };
        let nodes = edges.lists.get(row);
        let counts = || {
            table
                .columns
                .iter()
                .filter(|column| matches!(column.cells, Cells::CountUid))
        };
        if is_root {
            counts().for_each(|column| self.count(&column.key, nodes.len() as u64));
        }
        if counts().count() < table.columns.len() {
            nodes.iter().try_for_each(|&node| self.node(table, node))?;
        }
        if !is_root && !nodes.is_empty() {
            counts().for_each(|column| self.count(&column.key, nodes.len() as u64));
        }
        Ok(())
    }

    fn count(&mut self, key: &str, count: u64) {
        self.json.raw("{").key(key).integer(count as i64).end("}");
    }

    #[inline]
    fn node(&mut self, table: &Table, node: Id) -> Result<()> {
        let (mark, row) = (self.json.mark(), table.row(node));
        self.json.raw("{");
        for column in &table.columns {
            if column.applies.as_ref().is_none_or(|applies| applies[row]) {
                self.cell(column, row, node)?;
            }
            self.account()?;
        }
        if self.shows_uids && !table.columns.iter().any(|column| column.key == "uid") {
            self.json.key("uid").uid(node.into());
        }
        self.json.close("}", mark);
        Ok(())
    }

    #[inline]
    fn cell(&mut self, column: &Column, row: usize, node: Id) -> Result<()> {
        let key = &*column.key;
        match &column.cells {
            Cells::Literals(property) => self.literals(key, property, node)?,
            Cells::Edges {
                property,
                edges,
                or_literals,
            } => match edges.lists.get(row) {
                [] if *or_literals => self.literals(key, property, node)?,
                [] => {}
                _ => self.edges(key, property, edges, row)?,
            },
            Cells::Values(values) => values[row]
                .into_iter()
                .for_each(|it| it.print(self.json.key(key))),
            Cells::Uid => _ = self.json.key(key).uid(node.into()),
            Cells::Xid => {
                if let Some((Term::Iri | Term::Predicate, iri)) = self.graph.term(node) {
                    self.json.key(key).string(iri);
                }
            }
            Cells::CountUid => {}
        }
        Ok(())
    }

    fn edges(&mut self, key: &str, property: &Property, edges: &Edges, row: usize) -> Result<()> {
        self.level += 1;
        if self.level >= LEVELS_MAX {
            let message =
                format!("the reply nests more than {LEVELS_MAX} levels; give `@recurse` a depth");
            return Err(Error::new(Label::TooBig, message));
        }
        let mark = self.json.mark();
        self.json.key(key);
        match (&edges.below, edges.lists.get(row)) {
            (&Below::Table(table), &[node])
                if property.arity() == Some(Arity::One)
                    && !property.reverse
                    && !self.tables[table]
                        .columns
                        .iter()
                        .any(|it| matches!(it.cells, Cells::CountUid)) =>
            {
                self.node(&self.tables[table], node)?;
                self.json.close("", mark);
            }
            _ => {
                self.json.raw("[");
                self.list(edges, row, false)?;
                self.json.close("]", mark);
            }
        }
        self.level -= 1;
        Ok(())
    }

    #[inline]
    fn literals(&mut self, key: &str, property: &Property, node: Id) -> Result<()> {
        let mut literals = self.graph.literals(node, property, self.meter)?;
        if !matches!(property.languages, Languages::Each) {
            return self.values(key, property, &literals);
        }
        literals.sort_by_key(|literal| literal.language);
        let stem = key.strip_suffix("@*").unwrap_or(key);
        for alike in literals.chunk_by(|a, b| a.language == b.language) {
            match alike[0]
                .language
                .and_then(|language| self.graph.term(language))
            {
                Some((_, tag)) => self.values(
                    &format!("{stem}@{}", String::from_utf8_lossy(tag)),
                    property,
                    alike,
                )?,
                None => self.values(stem, property, alike)?,
            }
        }
        Ok(())
    }

    /// Several values make an array whatever is declared, so that none is hidden.
    #[inline]
    fn values(&mut self, key: &str, property: &Property, literals: &[Literal]) -> Result<()> {
        self.meter.cost.values += literals.len() as u64;
        match literals {
            [] => {}
            [literal] if property.arity() <= Some(Arity::One) => {
                literal.value().print(self.json.key(key))
            }
            _ => {
                self.json.key(key).raw("[");
                for literal in literals {
                    literal.value().print(self.json);
                    self.account()?;
                }
                self.json.end("]");
            }
        }
        Ok(())
    }

    fn groups(&mut self, selection: &Selection, groups: &[Group]) -> Result<()> {
        if groups.is_empty() {
            return Ok(());
        }
        self.json.raw(r#"{"@groupby":["#);
        for group in groups {
            self.json.raw("{");
            for ((key, _), value) in selection.group_by.iter().zip(&group.keys) {
                value.print(self.json.key(key));
            }
            for (field, total) in selection.fields.iter().zip(&group.totals) {
                total.inspect(|total| total.print(self.json.key(&field.key)));
            }
            self.json.end("}");
            self.account()?;
        }
        self.json.end("]}");
        Ok(())
    }

    fn route(&mut self, from: Id, route: &Route, selection: &Selection) -> Result<()> {
        self.json.raw("{").key("uid").uid(from.into());
        self.json.key("_weight_").integer(route.len() as i64);
        for &(node, place) in route {
            self.json
                .key(&selection.fields[place].key)
                .raw("{")
                .key("uid")
                .uid(node.into());
            self.account()?;
        }
        self.json.end(&"}".repeat(route.len() + 1));
        Ok(())
    }
}
