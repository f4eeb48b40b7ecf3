//! Prints what the blocks have found.

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::schema::Arity;
use gquery_graph::{Column, Source, Value};
use gquery_primitives::{Error, Label, Meter, Result};

use super::group::Groups;
use super::literals::Fetched;
use super::property::{Preference, Property};
use super::shortest::Route;
use super::table::{Below, Cells, Edges, Table, TableField};
use super::{Answer, Run};
use crate::Json;
use crate::syntax::{Block, Selection};

/// The deepest nesting of nodes in a reply, which only `@recurse` can reach.
const LEVELS_MAX: usize = 1000;
/// Printing so many bytes is one step.
const BYTES_PER_STEP: i64 = 32;

pub(super) struct Printer<'p, 'a, 's, 'o> {
    source: &'a dyn Source,
    tables: &'p [Table<'a>],
    shows_uids: bool,
    meter: &'p mut Meter<'s>,
    json: &'p mut Json<'o>,
    /// How much of the buffer has been counted as memory.
    held: usize,
    level: usize,
}

/// Prints `value` as a reply shows it. JSON has no infinities, so those are strings.
#[inline]
fn print_value(value: &Value, json: &mut Json) {
    match value {
        Value::Text(text) | Value::Tagged(text, _) => json.string(text),
        Value::Int(number) => json.integer(*number),
        Value::Float(number) if number.is_finite() => json.float(*number),
        Value::Node(node) => json.uid((*node).into()),
        Value::BigInt(_) | Value::Decimal(_) | Value::Bool(_) | Value::Null => {
            json.raw(&value.spelling())
        }
        _ => match gquery_graph::geometry::to_geojson(value) {
            Some(geometry) => json.raw(&geometry),
            None => json.string(value.spelling().as_bytes()),
        },
    };
}

impl<'a, 's> Run<'a, '_, 's> {
    pub(super) fn printer<'p, 'o>(&'p mut self, json: &'p mut Json<'o>) -> Printer<'p, 'a, 's, 'o> {
        Printer {
            source: self.source,
            tables: &self.tables,
            shows_uids: self.shows_uids,
            meter: self.meter,
            held: json.mark(),
            json,
            level: 0,
        }
    }
}

impl<'a> Printer<'_, 'a, '_, '_> {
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
                Answer::Count(count) => self.lone(&fields[0].key, count)?,
                Answer::Totals(totals) => (fields.iter().zip(totals))
                    .try_for_each(|(field, total)| self.lone(&field.key, total))?,
                Answer::Routes(from, routes) => routes
                    .iter()
                    .try_for_each(|route| self.route(*from, route, &block.selection))?,
                Answer::Schema => crate::schema::print(&self.source.schema(), self.json),
                Answer::Nothing => {}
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
        self.json.flush(self.meter)?;
        self.meter.spend(1 + grown as i64 / BYTES_PER_STEP)
    }

    /// An object with one member.
    fn lone(&mut self, key: &str, value: &Value) -> Result<()> {
        print_value(value, self.json.raw("{").key(key));
        self.json.end("}");
        self.account()
    }

    /// A member for a row of `column`, unless that is null.
    #[inline]
    fn member(&mut self, key: &str, column: &Column, row: usize) {
        match column {
            Column::Values(values) if !values[row].is_null() => {
                print_value(&values[row], self.json.key(key))
            }
            _ => match column.get(row) {
                Value::Null => {}
                value => print_value(&value, self.json.key(key)),
            },
        }
    }

    /// The members of a list. Its count comes first at a root, and last on an edge.
    fn list(&mut self, edges: &Edges, row: usize, is_root: bool) -> Result<()> {
        let table = match &edges.below {
            Below::Nothing => return Ok(()),
            Below::Groups(groups) => return self.groups(groups, row),
            Below::Table(table) => &self.tables[*table],
        };
        let mut places = edges.lists.span(row);
        let count = Value::Int(places.len() as i64);
        let counts = || {
            table
                .fields
                .iter()
                .filter(|field| matches!(field.cells, Cells::CountUid))
        };
        let is_counted_last = !is_root && !places.is_empty();
        counts()
            .filter(|_| is_root)
            .try_for_each(|field| self.lone(&field.key, &count))?;
        if counts().count() < table.fields.len() {
            places.try_for_each(|place| self.node(table, edges.lists.ids[place], place))?;
        }
        counts()
            .filter(|_| is_counted_last)
            .try_for_each(|field| self.lone(&field.key, &count))
    }

    #[inline]
    fn node(&mut self, table: &Table, node: Id, place: usize) -> Result<()> {
        let (mark, row) = (self.json.mark(), table.row(node, place));
        self.json.raw("{");
        for field in &table.fields {
            self.cell(field, row, node)?;
            self.account()?;
        }
        if self.shows_uids && !table.fields.iter().any(|field| field.key == "uid") {
            self.json.key("uid").uid(node.into());
        }
        self.json.close("}", mark);
        Ok(())
    }

    #[inline]
    fn cell(&mut self, field: &TableField, row: usize, node: Id) -> Result<()> {
        let key = &*field.key;
        match &field.cells {
            Cells::Predicate {
                property,
                edges: Some(edges),
                ..
            } if !edges.lists.span(row).is_empty() => self.edges(key, property, edges, row)?,
            Cells::Predicate {
                property, literals, ..
            } => self.literals(key, property, literals, row)?,
            Cells::Values(values) => self.member(key, values, row),
            Cells::Uid => _ = self.json.key(key).uid(node.into()),
            Cells::Xid => {
                if let Some((Term::Iri | Term::Predicate, iri)) =
                    self.source.term(node, self.meter)?
                {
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
        let (mark, tables, places) = (self.json.mark(), self.tables, edges.lists.span(row));
        let has_count = |table: &Table| {
            table
                .fields
                .iter()
                .any(|it| matches!(it.cells, Cells::CountUid))
        };
        let is_object =
            places.len() == 1 && property.arity() == Some(Arity::One) && !property.is_reversed();
        self.json.key(key);
        match edges.below {
            Below::Table(table) if is_object && !has_count(&tables[table]) => {
                self.node(&tables[table], edges.lists.ids[places.start], places.start)?;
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
    fn literals(
        &mut self,
        key: &str,
        property: &Property,
        literals: &Fetched,
        row: usize,
    ) -> Result<()> {
        let (places, is_by_language) = (
            literals.ends.span(row),
            property.languages == Preference::Each,
        );
        self.meter.cost.values += places.len() as u64;
        match places.len() {
            0 => return Ok(()),
            1 if !is_by_language && property.arity() <= Some(Arity::One) => {
                self.member(key, &literals.values, places.start);
                return Ok(());
            }
            _ => {}
        }
        let mut values = literals.shown(row, property);
        if !is_by_language {
            return self.values(key, property, &values);
        }
        values.sort_by_key(Value::language);
        let stem = key.strip_suffix("@*").unwrap_or(key);
        for alike in values.chunk_by(|a, b| a.language() == b.language()) {
            match alike[0]
                .language()
                .map_or(Ok(None), |language| self.source.term(language, self.meter))?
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
    fn values(&mut self, key: &str, property: &Property, values: &[Value]) -> Result<()> {
        if let ([value], true) = (values, property.arity() <= Some(Arity::One)) {
            print_value(value, self.json.key(key));
            return Ok(());
        }
        self.json.key(key).raw("[");
        for value in values {
            print_value(value, self.json);
            self.account()?;
        }
        self.json.end("]");
        Ok(())
    }

    fn groups(&mut self, groups: &Groups, list: usize) -> Result<()> {
        let (rows, selection) = (groups.ends.span(list), groups.selection);
        if rows.is_empty() {
            return Ok(());
        }
        self.json.raw(r#"{"@groupby":["#);
        for row in rows {
            self.json.raw("{");
            let keys = (selection.group_by.iter().map(|(key, _)| key))
                .chain(selection.fields.iter().map(|it| &it.key));
            keys.zip(&groups.columns)
                .for_each(|(key, column)| self.member(key, column, row));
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
