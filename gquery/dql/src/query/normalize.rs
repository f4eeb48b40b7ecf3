//! `@normalize`: a node becomes a flat object for each way to take one child along each of its edges.
//!
//! The members of the node and of all below it are printed once, one after the other, into a buffer of
//! their own. A flat object is then a list of places in that buffer.

use gquery_graph::{Value, steps};
use gquery_primitives::Result;

use super::print::Printer;
use super::table::{Below, Edges, Table};
use crate::Json;

/// The members of a flat object, by their places in [`Printer::members`].
type Row = Vec<u32>;

impl Printer<'_, '_, '_, '_> {
    /// Prints the flat objects of the node at `place` in the lists of `edges`, whose key is `key`.
    pub(super) fn flattened(
        &mut self,
        table: &Table,
        key: &str,
        edges: &Edges,
        place: usize,
    ) -> Result<()> {
        let (mut buffer, held_before) = (Vec::new(), self.meter.cost.memory_bytes);
        let mut inner = Printer {
            source: self.source,
            tables: self.tables,
            shows_uids: self.shows_uids,
            meter: self.meter,
            json: &mut Json::new(&mut buffer),
            held: 0,
            streams: false,
            level: self.level,
            ancestors: self.ancestors.clone(),
            members: Some(Vec::new()),
        };
        let rows = inner.node_rows(table, key, edges, place)?;
        let starts = inner.members.unwrap_or_default();
        let held = self.meter.cost.memory_bytes.saturating_sub(held_before);

        // All of it has been printed as UTF-8.
        let text = String::from_utf8_lossy(&buffer);
        let member = |place: u32| {
            let [start, middle] = starts[place as usize];
            let end = starts
                .get(place as usize + 1)
                .map_or(text.len(), |it| it[0]);
            (
                text[start..middle].trim_start_matches(','),
                &text[middle..end],
            )
        };
        for row in rows {
            self.meter.spend(steps::sort(row.len()))?;
            self.flat_object(row.into_iter().map(member).collect());
            self.account()?;
        }
        self.meter.release(held as usize);
        Ok(())
    }

    /// Takes keys with their colons, and values. Those of one key make an array, but a uid replaces
    /// the one before.
    fn flat_object(&mut self, mut members: Vec<(&str, &str)>) {
        members.sort_by_key(|member| member.0);
        self.json.raw("{");
        for alike in members.chunk_by(|a, b| a.0 == b.0) {
            let (key, last) = alike[alike.len() - 1];
            if alike.len() == 1 || key == r#""uid":"# {
                self.json.raw(key).raw(last);
                continue;
            }
            self.json.raw(key).raw("[");
            for (_, value) in alike {
                let items = value.strip_prefix('[').and_then(|it| it.strip_suffix(']'));
                if items != Some("") {
                    self.json.raw(items.unwrap_or(value));
                }
            }
            self.json.end("]");
        }
        self.json.end("}");
    }

    /// The members that `print` adds.
    fn row(&mut self, print: impl FnOnce(&mut Self) -> Result<()>) -> Result<Row> {
        let count = |this: &Self| this.members.as_ref().map_or(0, Vec::len) as u32;
        let start = count(self);
        print(self)?;
        let row = Row::from_iter(start..count(self));
        self.meter
            .hold(size_of::<Row>() + row.len() * size_of::<[usize; 5]>())?;
        self.account().map(|()| row)
    }

    fn node_rows(
        &mut self,
        table: &Table,
        key: &str,
        edges: &Edges,
        place: usize,
    ) -> Result<Vec<Row>> {
        let node = edges.lists.ids[place];
        if !self.enter(node)? {
            return Ok(Vec::new());
        }
        let row = table.row(node, place);
        let mut rows = vec![self.row(|this| {
            if this.shows_uids {
                this.key("uid").uid(node.into());
            }
            let mut fields = table.fields.iter().filter(|it| it.edges_of(row).is_none());
            fields.try_for_each(|field| this.cell(field, row, node))
        })?];
        for field in &table.fields {
            if let Some(edges) = field.edges_of(row) {
                let below = self.list_rows(&field.key, edges, row)?;
                rows = self.product(rows, below)?;
            }
        }
        self.leave();
        rows.retain(|row| !row.is_empty());
        if !rows.is_empty() && !edges.facets.is_empty() {
            let facets = self.row(|this| {
                this.facets(key, &edges.facets, place);
                Ok(())
            })?;
            rows = self.product(rows, vec![facets])?;
        }
        Ok(rows)
    }

    fn list_rows(&mut self, key: &str, edges: &Edges, row: usize) -> Result<Vec<Row>> {
        let (mut rows, places) = (Vec::new(), edges.lists.span(row));
        match &edges.below {
            Below::Groups(groups) if !groups.ends.span(row).is_empty() => {
                rows.push(self.row(|this| this.groups(groups, row))?)
            }
            Below::Groups(_) | Below::Nothing => {}
            Below::Table(table) => {
                let (table, count) = (&self.tables[*table], Value::Int(places.len() as i64));
                for place in places {
                    rows.extend(self.node_rows(table, key, edges, place)?);
                }
                for field in table.counts().filter(|it| it.written.is_aliased) {
                    rows.push(self.row(|this| {
                        this.member(&field.key, &count);
                        Ok(())
                    })?);
                }
            }
        }
        Ok(rows)
    }

    /// Each of `rows` joined with each of `below`, if there are any of those.
    fn product(&mut self, rows: Vec<Row>, below: Vec<Row>) -> Result<Vec<Row>> {
        if below.is_empty() {
            return Ok(rows);
        }
        let mut joined = Vec::new();
        for (own, other) in rows
            .iter()
            .flat_map(|own| below.iter().map(move |it| (own, it)))
        {
            let len = own.len() + other.len();
            self.meter
                .hold(2 * size_of::<Row>() + len * size_of::<u32>())?;
            self.meter.spend(steps::VALUE + len as i64 / 8)?;
            joined.push([&own[..], other].concat());
        }
        Ok(joined)
    }
}
