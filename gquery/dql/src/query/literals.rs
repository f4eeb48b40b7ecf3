//! The literals that a field shows.

use foldhash::HashMap;
use gindex::Id;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::{Arity, Kind};
use gquery_graph::value::Family;
use gquery_graph::{Column, Facts, Literals, Value, Wanted, steps};
use gquery_primitives::Result;
use smallvec::SmallVec;

use super::facets::{Asked, FacetColumn};
use super::property::{Preference, Property};
use super::table::Ends;
use super::{NODE, Run, senseless};

/// The literals of some nodes, each one's in the order of their writing.
#[derive(Default)]
pub(super) struct Fetched<'a> {
    pub(super) values: Column<'a>,
    pub(super) ends: Ends,
    /// They have a row for each value.
    pub(super) facets: Vec<FacetColumn<'a>>,
}

impl<'a> Run<'a, '_, '_> {
    pub(super) fn fetch(&mut self, nodes: &[Id], property: &Property) -> Result<Fetched<'a>> {
        self.fetch_with_facets(nodes, property, Asked::default(), false)
    }

    /// What `is_only_shown` may be spelled as it was written. A variable's values keep their types.
    pub(super) fn fetch_with_facets(
        &mut self,
        nodes: &[Id],
        property: &Property,
        asked: Asked<'a>,
        is_only_shown: bool,
    ) -> Result<Fetched<'a>> {
        let links = self.needs_links(asked)?;
        let Some(way) = self.literal_way(NODE, property)? else {
            return Ok(Fetched::default());
        };
        if nodes.len() > gquery_graph::BATCH_ROWS {
            way.relation.prepare(nodes.len() as u64, self.meter)?;
        }
        let mut facts = way.facts(
            nodes,
            Wanted {
                links,
                ..Wanted::ENDS
            },
            self.meter,
        )?;
        facts.far = std::mem::take(&mut facts.far).into_decoded();
        let has_foreign = is_only_shown
            && property.declared_kind().is_none()
            && matches!(&facts.far, Column::Values(values) if values.iter().any(is_foreign));
        // A remote source holds each triple once.
        let may_have_copies = facts.near.windows(2).any(|pair| pair[0] == pair[1])
            && property.arity() != Some(Arity::List)
            && !self.source.is_remote();
        if may_have_copies || has_foreign && !self.source.is_remote() {
            facts = way.facts(nodes, Wanted::ALL, self.meter)?;
        }
        if may_have_copies {
            self.drop_copies(&mut facts)?;
        }
        if has_foreign {
            self.spell_as_written(&mut facts, nodes, property)?;
        }
        let mut facets = Vec::new();
        if links {
            self.filter_by_facets(&mut facts, asked)?;
            facets = self.facet_columns(&facts.links, asked)?;
        }
        if let Some(written) = asked.written {
            let subjects = Vec::from_iter(facts.near.iter().map(|&place| nodes[place as usize]));
            self.define_by_facets(written, &subjects, &facts.links)?;
        }
        self.meter
            .hold(facts.len * size_of::<Value>() + size_of_val(nodes))?;
        self.meter.spend(steps::VALUE * facts.len as i64)?;
        Ok(Fetched {
            ends: Ends::of(&facts.near, nodes.len()),
            values: facts.far.into_decoded(),
            facets,
        })
    }

    /// Puts each [foreign](is_foreign) literal's own text in the place of its value, but for GeoJSON.
    fn spell_as_written(
        &mut self,
        facts: &mut Facts<'a>,
        nodes: &[Id],
        property: &Property,
    ) -> Result<()> {
        let as_text = Literals {
            reading: Kind::String,
            ..property.literals()
        };
        let Some(way) = self.way(NODE, property, false, Some(as_text))? else {
            return Ok(());
        };
        // A remote source has no links, and gives its literals in one order.
        let is_remote = self.source.is_remote();
        let wanted = if is_remote { Wanted::ENDS } else { Wanted::ALL };
        let texts = way.facts(nodes, wanted, self.meter)?;
        self.meter.spend(steps::VALUE * texts.len as i64)?;
        let rows = HashMap::from_iter(texts.links.iter().copied().zip(0..));
        let mut values = std::mem::take(&mut facts.far).into_values();
        for (row, value) in values.iter_mut().enumerate() {
            let row = match is_remote {
                true => (texts.len == facts.len).then_some(row),
                false => rows.get(&facts.links[row]).copied(),
            };
            if is_foreign(value)
                && let Some(text) = row.map(|row| texts.far.get(row))
                && !text.spelling().trim_start().starts_with('{')
            {
                *value = text;
            }
        }
        facts.far = Column::Values(values);
        Ok(())
    }

    /// Keeps the first copy of a triple that stands in several named graphs.
    fn drop_copies(&mut self, facts: &mut Facts<'a>) -> Result<()> {
        self.meter.spend(steps::RECORD * facts.len as i64)?;
        let graphs = Vec::from_iter(facts.links.iter().map(|&it| self.source.named_graph(it)));
        if graphs.iter().all(Option::is_none) {
            return Ok(());
        }
        let (mut firsts, mut kept) = (HashMap::default(), Vec::new());
        for (row, graph) in graphs.into_iter().enumerate() {
            if row > 0 && facts.near[row] != facts.near[row - 1] {
                firsts = HashMap::default();
            }
            let value = facts.far.get(row);
            self.meter.spend(steps::VALUE + value.bytes() as i64 / 16)?;
            let triple = (
                value.language(),
                value.kind(),
                value.spelling().into_owned(),
            );
            if *firsts.entry(triple).or_insert(graph) == graph {
                kept.push(row as u32);
            }
        }
        facts.retain(&kept);
        Ok(())
    }
}

/// Whether DQL takes `value` for a string, where nothing is declared.
fn is_foreign(value: &Value) -> bool {
    matches!(
        value.family(),
        Family::TimeOfDay | Family::Duration | Family::Geometry
    )
}

impl<'a> Fetched<'a> {
    pub(super) fn language(&self, place: usize) -> Option<Id> {
        self.values.get(place).language()
    }

    /// The places of what `row` shows: the values of its best language.
    pub(super) fn shown_places(&self, row: usize, property: &Property) -> SmallVec<[usize; 4]> {
        let mut places = SmallVec::from_iter(self.ends.span(row));
        if let (Preference::First { tags, .. }, &[first, ..]) = (&property.languages, &places[..]) {
            let has =
                |language: &Option<Id>| places.iter().any(|&it| self.language(it) == *language);
            let mut preferred = tags.iter().copied().map(Some).chain([None]);
            let best = preferred.find(has).unwrap_or(self.language(first));
            places.retain(|place| self.language(*place) == best);
        }
        places
    }

    pub(super) fn shown(&self, row: usize, property: &Property) -> Vec<Value<'a>> {
        let places = self.shown_places(row, property).into_iter();
        places.map(|place| self.values.get(place)).collect()
    }

    /// The one value of each of `nodes`, whose literals these are, for the variable `name`.
    pub(super) fn single(
        &self,
        nodes: &[Id],
        property: &Property,
        name: &str,
    ) -> Result<Column<'a>> {
        if self.values.len() == nodes.len()
            && (0..nodes.len()).all(|row| self.ends.span(row).len() == 1)
        {
            return Ok(self.values.clone());
        }
        let value = |(row, node): (usize, &Id)| match self.ends.span(row) {
            span if span.len() <= 1 => Ok(span
                .map(|at| self.values.get(at))
                .next()
                .unwrap_or_default()),
            _ => match <[_; 1]>::try_from(self.shown(row, property)) {
                Ok([only]) => Ok(only),
                Err(_) => Err(senseless(format!(
                    "{} takes one value for each node, and {node:#x} has several",
                    quoted(name)
                ))),
            },
        };
        nodes
            .iter()
            .enumerate()
            .map(value)
            .collect::<Result<Vec<_>>>()
            .map(Column::from)
    }
}
