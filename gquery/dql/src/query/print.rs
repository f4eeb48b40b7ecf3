//! Prints what the blocks have found.

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::schema::Arity;
use gquery_graph::{Column, Source, Value};
use gquery_primitives::{Error, Label, Meter, Result};
use smallvec::SmallVec;

use super::facets::{FacetColumn, facet_key};
use super::group::Groups;
use super::literals::Fetched;
use super::property::{Preference, Property};
use super::shortest::Route;
use super::table::{Below, Cells, Edges, Table, TableField};
use super::{Answer, Answers, Run};
use crate::Json;
use crate::syntax::{Block, Field, Root};

/// The deepest nesting of nodes in a reply, which only `@recurse` can reach.
const LEVELS_MAX: usize = 1000;
/// Printing so many bytes is one step.
const BYTES_PER_STEP: i64 = 32;

pub(super) struct Printer<'p, 'a, 's, 'o> {
    pub(super) source: &'a dyn Source,
    pub(super) tables: &'p [Table<'a>],
    pub(super) shows_uids: bool,
    pub(super) meter: &'p mut Meter<'s>,
    pub(super) json: &'p mut Json<'o>,
    /// How much of the buffer has been counted as memory.
    pub(super) held: usize,
    /// Whether the buffer may go to the client as it fills.
    pub(super) streams: bool,
    pub(super) level: usize,
    /// Under `@ignorereflex`: the nodes on the way to the one that is printed.
    pub(super) ancestors: Option<Vec<Id>>,
    /// Under `@normalize`: where each member of a node starts, and where its value does.
    pub(super) members: Option<Vec<[usize; 2]>>,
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
        Value::List(items) => print_list(items, json),
        _ => match gquery_graph::geometry::to_geojson(value) {
            Some(geometry) => json.raw(&geometry),
            None => json.string(value.spelling().as_bytes()),
        },
    };
}

fn print_list<'j, 'o>(items: &[Value], json: &'j mut Json<'o>) -> &'j mut Json<'o> {
    json.raw("[");
    items.iter().for_each(|item| print_value(item, json));
    json.end("]")
}

impl<'a, 's> Run<'a, '_, 's> {
    pub(super) fn printer<'p, 'o>(
        &'p mut self,
        json: &'p mut Json<'o>,
        streams: bool,
    ) -> Printer<'p, 'a, 's, 'o> {
        Printer {
            source: self.source,
            tables: &self.tables,
            shows_uids: self.shows_uids,
            meter: self.meter,
            held: json.mark(),
            json,
            streams,
            level: 0,
            ancestors: None,
            members: None,
        }
    }
}

impl<'a> TableField<'a> {
    /// Its edges, if `row` has any.
    #[inline]
    pub(super) fn edges_of(&self, row: usize) -> Option<&Edges<'a>> {
        match &self.cells {
            Cells::Predicate { edges, .. } => {
                edges.as_ref().filter(|it| !it.lists.span(row).is_empty())
            }
            _ => None,
        }
    }

    fn is_flattened(&self) -> bool {
        (self.written.selection.as_ref()).is_some_and(|it| it.is_flattened)
    }
}

impl<'a> Table<'a> {
    /// Its `count(uid)` fields.
    pub(super) fn counts(&self) -> impl Iterator<Item = &TableField<'a>> {
        (self.fields.iter()).filter(|field| matches!(field.cells, Cells::CountUid))
    }
}

impl<'a, 'o> Printer<'_, 'a, '_, 'o> {
    pub(super) fn blocks(&mut self, answers: &Answers<'a>) -> Result<()> {
        self.json.raw("{");
        let mut has_routes = false;
        for (block, answer) in answers {
            match (answer, &block.root) {
                (Answer::Schema, Root::Declarations(asked)) => {
                    crate::schema::print(&self.source.schema(), Some(asked), self.json)
                }
                (Answer::Schema, _) => crate::schema::print(&self.source.schema(), None, self.json),
                (Answer::Routes(_), _) if std::mem::replace(&mut has_routes, true) => {}
                (Answer::Routes(_), _) => self.routes(block.name, answers)?,
                (
                    Answer::Nodes(Edges {
                        below: Below::Groups(groups),
                        ..
                    }),
                    _,
                ) if groups.ends.span(0).is_empty() => {}
                _ => self.block(block, answer)?,
            }
        }
        self.json.end("}");
        self.account()
    }

    fn block(&mut self, block: &Block, answer: &Answer) -> Result<()> {
        let selection = &block.selection;
        let is_shown = |(field, _): &(&Field, &Value)| field.is_aliased || !selection.is_flattened;
        self.ancestors = selection.hides_ancestors.then(Vec::new);
        self.json.key(block.name).raw("[");
        match answer {
            Answer::Nodes(edges) => self.list(None, edges, 0, selection.is_flattened)?,
            Answer::Count(count) => (selection.fields.iter().zip([count]).filter(is_shown))
                .try_for_each(|(field, count)| self.lone(&field.key, count))?,
            Answer::Totals(totals) => (selection.fields.iter().zip(totals).filter(is_shown))
                .try_for_each(|(field, total)| self.lone(&field.key, total))?,
            Answer::Record(totals) => {
                let mark = self.json.mark();
                self.json.raw("{");
                (selection.fields.iter().zip(totals).filter(is_shown))
                    .for_each(|(field, total)| self.member(&field.key, total));
                self.json.close("}", mark);
            }
            Answer::Routes(_) | Answer::Schema | Answer::Nothing => {}
        }
        self.json.end("]");
        Ok(())
    }

    /// Counts what has been printed since the last call.
    #[inline]
    pub(super) fn account(&mut self) -> Result<()> {
        let grown = self.json.mark().saturating_sub(self.held);
        self.held += grown;
        self.meter.hold(grown)?;
        if self.streams {
            self.json.flush(self.meter)?;
        }
        self.meter.spend(1 + grown as i64 / BYTES_PER_STEP)
    }

    /// Starts a member of a node.
    #[inline]
    pub(super) fn key(&mut self, key: &str) -> &mut Json<'o> {
        let start = self.json.mark();
        self.json.key(key);
        if let Some(members) = &mut self.members {
            members.push([start, self.json.mark()]);
        }
        self.json
    }

    /// An object with one member.
    fn lone(&mut self, key: &str, value: &Value) -> Result<()> {
        print_value(value, self.json.raw("{").key(key));
        self.json.end("}");
        self.account()
    }

    /// A member, unless `value` is null.
    #[inline]
    pub(super) fn member(&mut self, key: &str, value: &Value) {
        if !value.is_null() {
            print_value(value, self.key(key));
        }
    }

    #[inline]
    fn member_at(&mut self, key: &str, column: &Column, row: usize) {
        match column {
            Column::Values(values) => self.member(key, &values[row]),
            _ => self.member(key, &column.get(row)),
        }
    }

    /// The members of a list, which has a `key` unless it is a root's. Its count comes first at a
    /// root, and last on an edge.
    fn list(
        &mut self,
        key: Option<&str>,
        edges: &Edges,
        row: usize,
        is_flattened: bool,
    ) -> Result<()> {
        let table = match &edges.below {
            Below::Nothing => return Ok(()),
            Below::Groups(groups) if groups.ends.span(row).is_empty() => return Ok(()),
            Below::Groups(groups) => {
                self.json.raw("{");
                self.groups(groups, row)?;
                self.json.end("}");
                return Ok(());
            }
            Below::Table(table) => &self.tables[*table],
        };
        let places = edges.lists.span(row);
        let count = Value::Int(places.len() as i64);
        let counts = || {
            table
                .counts()
                .filter(|it| it.written.is_aliased || !is_flattened)
        };
        (counts().filter(|_| key.is_none())).try_for_each(|field| self.lone(&field.key, &count))?;
        if table.counts().count() < table.fields.len() {
            for place in places {
                match is_flattened {
                    true => self.flattened(table, key.unwrap_or_default(), edges, place)?,
                    false => self.node(table, key.unwrap_or_default(), edges, place)?,
                }
            }
        }
        (counts().filter(|_| key.is_some())).try_for_each(|field| self.lone(&field.key, &count))
    }

    /// Notes that `node` is printed next, unless it is to be left out as its own ancestor.
    #[inline]
    pub(super) fn enter(&mut self, node: Id) -> Result<bool> {
        if let Some(ancestors) = &mut self.ancestors {
            self.meter.spend(1 + ancestors.len() as i64 / 8)?;
            if ancestors.contains(&node) {
                return Ok(false);
            }
            ancestors.push(node);
        }
        self.level += 1;
        if self.level > LEVELS_MAX {
            let message =
                format!("the reply nests more than {LEVELS_MAX} levels; give `@recurse` a depth");
            return Err(Error::new(Label::TooBig, message));
        }
        Ok(true)
    }

    #[inline]
    pub(super) fn leave(&mut self) {
        self.level -= 1;
        self.ancestors.as_mut().and_then(Vec::pop);
    }

    /// The node at `place` in the lists of `edges`, whose key is `key`.
    #[inline]
    fn node(&mut self, table: &Table, key: &str, edges: &Edges, place: usize) -> Result<()> {
        let node = edges.lists.ids[place];
        if !self.enter(node)? {
            return Ok(());
        }
        let (mark, row) = (self.json.mark(), table.row(node, place));
        let start = self.json.raw("{").mark();
        for field in &table.fields {
            match field.edges_of(row) {
                Some(below) => self.edges(table, field, below, row)?,
                None => self.cell(field, row, node)?,
            }
            self.account()?;
        }
        if self.shows_uids && !table.fields.iter().any(|field| field.key == "uid") {
            self.json.key("uid").uid(node.into());
        }
        if self.json.mark() > start {
            self.facets(key, &edges.facets, place);
        }
        self.json.close("}", mark);
        self.leave();
        Ok(())
    }

    /// The facets of an edge or a value, whose own key is `key`.
    #[inline]
    pub(super) fn facets(&mut self, key: &str, facets: &[FacetColumn], place: usize) {
        for facet in facets {
            self.member_at(&facet.key(key), &facet.values, place);
        }
    }

    /// A field that shows no edges.
    #[inline]
    pub(super) fn cell(&mut self, field: &TableField, row: usize, node: Id) -> Result<()> {
        let key = &*field.key;
        // `@normalize` keeps aliases, uids and facets.
        let is_shown = field.written.is_aliased || self.members.is_none();
        match &field.cells {
            Cells::Predicate {
                property, literals, ..
            } => self.literals(key, property, literals, row, is_shown)?,
            Cells::Uid => _ = self.key(key).uid(node.into()),
            _ if !is_shown => {}
            Cells::Values(values) => self.member_at(key, values, row),
            Cells::Xid => {
                if let Some((Term::Iri | Term::Predicate, iri)) =
                    self.source.term(node, self.meter)?
                {
                    self.key(key).string(iri);
                }
            }
            Cells::CountUid => {}
        }
        Ok(())
    }

    fn edges(
        &mut self,
        table: &Table,
        field: &TableField,
        edges: &Edges,
        row: usize,
    ) -> Result<()> {
        let is_twin = |it: &&TableField| {
            it.key == field.key && it.place != field.place && it.edges_of(row).is_some()
        };
        let twin = (table.has_groups)
            .then(|| table.fields.iter().find(is_twin))
            .flatten();
        if twin.is_some_and(|twin| twin.place < field.place) {
            return Ok(());
        }
        let (mark, tables, places) = (self.json.mark(), self.tables, edges.lists.span(row));
        let is_single = |it: &Property| it.arity() == Some(Arity::One) && !it.is_reversed();
        let is_object = places.len() == 1
            && matches!(&field.cells, Cells::Predicate { property, .. } if is_single(property))
            && twin.is_none()
            && !field.is_flattened();
        self.json.key(&field.key);
        match edges.below {
            Below::Table(table) if is_object && tables[table].counts().next().is_none() => {
                self.node(&tables[table], &field.key, edges, places.start)?;
                self.json.close("", mark);
            }
            _ => {
                self.json.raw("[");
                self.list(Some(&field.key), edges, row, field.is_flattened())?;
                if let Some((twin, Some(edges))) = twin.map(|it| (it, it.edges_of(row))) {
                    self.list(Some(&twin.key), edges, row, twin.is_flattened())?;
                }
                self.json.close("]", mark);
            }
        }
        Ok(())
    }

    /// The values of `row` if they are `shown`, and their facets.
    #[inline]
    fn literals(
        &mut self,
        key: &str,
        property: &Property,
        literals: &Fetched,
        row: usize,
        are_shown: bool,
    ) -> Result<()> {
        let (places, is_by_language) = (
            literals.ends.span(row),
            property.languages == Preference::Each,
        );
        self.meter.cost.values += places.len() as u64;
        match places.len() {
            0 => return Ok(()),
            1 if !is_by_language => {
                return self.values(key, property, literals, &[places.start], are_shown);
            }
            _ => {}
        }
        let mut places = literals.shown_places(row, property);
        if !is_by_language {
            return self.values(key, property, literals, &places, are_shown);
        }
        places.sort_by_key(|&place| literals.language(place));
        let (stem, source) = (key.strip_suffix("@*").unwrap_or(key), self.source);
        let mut by_tag = SmallVec::<[_; 4]>::new();
        for alike in places.chunk_by(|&a, &b| literals.language(a) == literals.language(b)) {
            let language = literals.language(alike[0]);
            let term = language.map_or(Ok(None), |it| source.term(it, self.meter))?;
            by_tag.push((term.map(|(_, tag)| tag), alike));
        }
        by_tag.sort_unstable();
        for (tag, alike) in by_tag {
            let key = match tag {
                Some(tag) => &format!("{stem}@{}", String::from_utf8_lossy(tag)),
                None => stem,
            };
            self.values(key, property, literals, alike, are_shown)?;
        }
        Ok(())
    }

    /// Several values make an array whatever is declared, so that none is hidden. Each of their facets
    /// is then an object, by the places in that array.
    #[inline]
    fn values(
        &mut self,
        key: &str,
        property: &Property,
        literals: &Fetched,
        places: &[usize],
        are_shown: bool,
    ) -> Result<()> {
        if let (&[place], true) = (places, property.arity() <= Some(Arity::One)) {
            self.facets(key, &literals.facets, place);
            if are_shown {
                self.member_at(key, &literals.values, place);
            }
            return Ok(());
        }
        for facet in &literals.facets {
            let values = places.iter().map(|&place| facet.values.get(place));
            let mut values = values.enumerate().filter(|it| !it.1.is_null()).peekable();
            if values.peek().is_some() {
                self.key(&facet.key(key)).raw("{");
                values.for_each(|(index, it)| print_value(&it, self.json.key(&index.to_string())));
                self.json.end("}");
                self.account()?;
            }
        }
        if are_shown {
            self.key(key).raw("[");
            for &place in places {
                print_value(&literals.values.get(place), self.json);
                self.account()?;
            }
            self.json.end("]");
        }
        Ok(())
    }

    /// The member `@groupby`, for a list that has groups.
    pub(super) fn groups(&mut self, groups: &Groups, list: usize) -> Result<()> {
        let selection = groups.selection;
        self.key("@groupby").raw("[");
        for row in groups.ends.span(list) {
            self.json.raw("{");
            let keys = (selection.group_by.iter().map(|(key, _)| key))
                .chain(selection.fields.iter().map(|it| &it.key));
            let values = groups.columns.iter().map(|column| column.get(row));
            for (key, value) in keys.zip(values).filter(|it| !it.1.is_null()) {
                print_value(&value, self.json.key(key));
            }
            self.json.end("}");
            self.account()?;
        }
        self.json.end("]");
        Ok(())
    }

    /// The paths of all blocks, if there are any.
    fn routes(&mut self, key: &str, answers: &Answers) -> Result<()> {
        let mark = self.json.mark();
        self.json.key(key).raw("[");
        for (_, answer) in answers {
            if let Answer::Routes(routes) = answer {
                routes.iter().try_for_each(|route| self.route(route))?;
            }
        }
        self.json.close("]", mark);
        Ok(())
    }

    fn route(&mut self, route: &Route) -> Result<()> {
        self.json.raw("{").key("uid").uid(route.from.into());
        self.member("_weight_", &route.weight());
        for leg in &route.legs {
            let key = &*leg.field.key;
            self.json.key(key).raw("{").key("uid").uid(leg.to.into());
            if let Some((name, alias)) = leg.field.weight_facet() {
                self.member(&facet_key(key, name, alias), &leg.weight);
            }
            self.account()?;
        }
        self.json.end(&"}".repeat(route.legs.len() + 1));
        Ok(())
    }
}
