//! `MERGE`: each row matches a pattern, or else creates it.
//!
//! A row must find what an earlier row has created. Mostly all rows are matched at once, and of those
//! that find nothing, the first with each *key* (its bound nodes and its properties) creates, and the
//! others take what it has made. Where rows with different keys could find one another's work, they
//! run one by one. The commit checks that no other write has made the pattern meanwhile.

use foldhash::{HashMap, HashSet};
use gquery_graph::Value;
use gquery_graph::mapping::Term;
use gquery_graph::transaction::{EdgesAbsent, NodesAbsent};
use gquery_primitives::Result;
use gquery_rows::Plan;

use super::create::listed;
use crate::lower::Holds;
use crate::run::{Run, Table};
use crate::status::Mistake;
use crate::syntax::{ExprKind, Name, NodePattern, Pattern, Update};

/// For each node of the pattern and then each relationship: its bound node, or else its properties.
type Key = Vec<Value<'static>>;

impl Run<'_, '_> {
    pub(crate) fn merge(
        &mut self,
        pattern: &Pattern,
        updates: [&Vec<Update>; 2],
        mut table: Table,
    ) -> Result<Table> {
        // A script may have thousands of variables, of which one clause needs few.
        let mut names = Vec::from_iter(pattern.names().map(|it| &*it.text));
        let mut mention =
            |expr| crate::syntax::Expr::for_each_name(expr, &mut |name| names.push(name));
        pattern.for_each_child(&mut mention);
        (updates.into_iter().flatten()).for_each(|it| it.for_each_child(&mut mention));
        let mut input = table.narrowed(&names);
        input.bind(ORIGIN, Holds::Any, numbers(table.len()));
        let merged = self.merge_rows(pattern, updates, input)?;
        let origins = places(merged.column(ORIGIN)?);
        if !origins.iter().copied().eq(0..table.len()) {
            table.rows = table.rows.take(&origins);
        }
        for name in pattern.names().chain(&pattern.path) {
            if !table.scope.names.contains_key(&name.text) {
                let holds = merged.scope.get(&name.text)?.holds;
                table.bind(&name.text, holds, merged.column(&name.text)?.to_vec());
            }
        }
        Ok(table)
    }

    fn merge_rows(
        &mut self,
        pattern: &Pattern,
        updates: [&Vec<Update>; 2],
        mut table: Table,
    ) -> Result<Table> {
        let is_bound = |node: &NodePattern| {
            node.variable
                .as_ref()
                .is_some_and(|it| table.scope.names.contains_key(&it.text))
        };
        let is_keyed = match &pattern.hops[..] {
            [] => true,
            [(relationship, end)] => {
                relationship.direction.is_some() || is_bound(&pattern.start) && is_bound(end)
            }
            _ => false,
        };
        if table.len() <= 1
            || is_keyed
                && !updates
                    .into_iter()
                    .flatten()
                    .any(|it| pattern.depends_on(it))
        {
            return self.merge_together(pattern, updates, &mut table);
        }
        let mut all = self.merge_together(pattern, updates, &mut table.take(&[0]))?;
        for row in 1..table.len() {
            let next = self.merge_together(pattern, updates, &mut table.take(&[row]))?;
            all.append(&next)?;
            self.meter
                .check_room(all.len() * all.rows.columns.len() * size_of::<Value>())?;
        }
        Ok(all)
    }

    fn merge_together(
        &mut self,
        pattern: &Pattern,
        [on_create, on_match]: [&Vec<Update>; 2],
        table: &mut Table,
    ) -> Result<Table> {
        let (keys, (found, owners)) = (self.keys(pattern, table)?, self.matches(pattern, table)?);
        // Each row of the result: the row that it extends, and its place among the found or the made.
        let mut rows = Vec::from_iter(owners.into_iter().zip((0..).map(Source::Found)));
        let has_match = HashSet::from_iter(rows.iter().map(|it| it.0));
        let (mut makers, mut made_keys) = (Vec::new(), HashMap::default());
        for (row, key) in keys
            .iter()
            .enumerate()
            .filter(|it| !has_match.contains(&it.0))
        {
            let place = *made_keys.entry(key).or_insert(makers.len());
            makers.extend((place == makers.len()).then_some(row));
            rows.push((row, Source::Made(place)));
        }
        rows.sort_by_key(|it| it.0);

        let mut made = table.take(&makers);
        self.create(pattern, &mut made)?;
        if !makers.is_empty() {
            self.require_absence(pattern, made_keys.into_keys())?;
        }
        let mut merged = table.take(&Vec::from_iter(rows.iter().map(|it| it.0)));
        for name in pattern.names().chain(&pattern.path) {
            if !merged.scope.names.contains_key(&name.text) {
                let (of_found, of_made) = (found.column(&name.text)?, made.column(&name.text)?);
                let values = rows.iter().map(|(_, source)| match *source {
                    Source::Found(place) => of_found[place].clone(),
                    Source::Made(place) => of_made[place].clone(),
                });
                merged.bind(
                    &name.text,
                    made.scope.get(&name.text)?.holds,
                    values.collect(),
                );
            }
        }
        self.update(on_create, &mut made)?;
        if !on_match.is_empty() {
            let is_maker = |&at: &usize| matches!(rows[at], (row, Source::Made(place)) if makers[place] == row);
            let matched = Vec::from_iter((0..rows.len()).filter(|at| !is_maker(at)));
            self.update(on_match, &mut merged.take(&matched))?;
        }
        Ok(merged)
    }

    /// The matches of `pattern`, and the row of `table` that each extends.
    fn matches(&mut self, pattern: &Pattern, table: &Table) -> Result<(Table, Vec<usize>)> {
        let mut input = table.clone();
        input.bind(ROW, Holds::Any, numbers(table.len()));
        input.rows = self.read(&mut input.scope, |reading| {
            let mut plan = Plan::new();
            reading
                .lowerer
                .matching(std::slice::from_ref(pattern), None, &mut plan)?;
            reading.collect(plan, &input.rows)
        })?;
        let owners = places(input.column(ROW)?);
        Ok((input, owners))
    }

    fn keys(&mut self, pattern: &Pattern, table: &mut Table) -> Result<Vec<Key>> {
        let nodes = pattern.nodes().map(|it| (&it.variable, &it.properties));
        let relationships = pattern
            .hops
            .iter()
            .map(|(it, _)| (&None::<Name>, &it.properties));
        let mut keys = vec![Key::new(); table.len()];
        for (name, properties) in nodes.chain(relationships) {
            let is_new = |name: &Name| !table.scope.names.contains_key(&name.text);
            let values = match (name, properties) {
                (Some(name), _) if !is_new(name) => table.values(&name.text)?,
                // What it takes from another new part follows from the key of that.
                (_, Some(map))
                    if pattern
                        .names()
                        .any(|it| is_new(it) && map.mentions(&it.text)) =>
                {
                    vec![Value::Null; table.len()]
                }
                _ => self.property_maps(properties.as_ref(), table)?,
            };
            for (key, value) in keys.iter_mut().zip(values) {
                if let Value::Map(entries) = &value
                    && let Some((name, value)) =
                        entries.iter().find(|it| it.1.compare(&it.1).is_none())
                {
                    let message = format!(
                        "MERGE cannot match the property `{name}`, which is {}",
                        value.spelling()
                    );
                    return Err(Mistake::Semantic.error(message));
                }
                key.push(value);
            }
        }
        if matches!(&pattern.hops[..], [(only, _)] if only.direction.is_none()) {
            keys.iter_mut().for_each(|key| key[..2].sort());
        }
        Ok(keys)
    }

    /// Has the commit check that no other write has made `pattern` with one of these `keys`.
    fn require_absence<'k>(
        &mut self,
        pattern: &Pattern,
        keys: impl Iterator<Item = &'k Key>,
    ) -> Result<()> {
        let keys = Vec::from_iter(keys);
        self.edit(|edit| {
            edit.meter
                .hold(keys.iter().flat_map(|it| it.iter()).map(Value::bytes).sum())?;
            for (place, (relationship, _)) in pattern.hops.iter().enumerate() {
                let absent = EdgesAbsent {
                    predicate: edit
                        .relationship_type(&listed(relationship.types.as_ref()).concat())?,
                    direction: relationship.direction,
                    ends: keys
                        .iter()
                        .map(|key| [key[place].node(), key[place + 1].node()])
                        .collect(),
                };
                edit.editor.require(absent, edit.meter)?;
            }
            if pattern.hops.is_empty() {
                let entries = |key: &'k Key| match &key[0] {
                    Value::Map(entries) => &entries[..],
                    _ => &[],
                };
                let (graph, names) = (edit.graph, listed(pattern.start.labels.as_ref()));
                let labels = names
                    .into_iter()
                    .map(|it| Ok(graph.resolve(Term::Iri, it, edit.meter)?.into_owned()));
                let absent = NodesAbsent {
                    labels: labels.collect::<Result<_>>()?,
                    keys: (entries(keys[0])
                        .iter()
                        .map(|it| Ok(graph.split_key(&it.0, edit.meter)?.0)))
                    .collect::<Result<_>>()?,
                    values: keys
                        .iter()
                        .map(|key| entries(key).iter().map(|it| it.1.clone()).collect())
                        .collect(),
                };
                edit.editor.require(absent, edit.meter)?;
            }
            Ok(())
        })
    }
}

/// Names that no variable has: for the place of a row among those that are matched together, and
/// among all that have come to the clause.
const ROW: &str = "\0row";
const ORIGIN: &str = "\0origin";

fn numbers(count: usize) -> Vec<Value<'static>> {
    (0..count as i64).map(Value::Int).collect()
}

fn places(numbers: &[Value]) -> Vec<usize> {
    let place = |number: &Value| number.to_float().unwrap_or_default() as usize;
    numbers.iter().map(place).collect()
}

#[derive(Clone, Copy)]
enum Source {
    Found(usize),
    Made(usize),
}

impl Pattern {
    fn nodes(&self) -> impl Iterator<Item = &NodePattern> {
        [&self.start]
            .into_iter()
            .chain(self.hops.iter().map(|hop| &hop.1))
    }

    /// Whether `update` names a key or a label that decides what it matches.
    fn depends_on(&self, update: &Update) -> bool {
        let maps = self
            .nodes()
            .map(|it| &it.properties)
            .chain(self.hops.iter().map(|it| &it.0.properties));
        match update {
            Update::Labels { labels, .. } => {
                (self.nodes().flat_map(|it| listed(it.labels.as_ref())))
                    .any(|own| labels.iter().any(|it| it == own))
            }
            Update::Property { key, .. } => {
                maps.flatten().any(|map| match (&*map.kind, &*key.kind) {
                    (ExprKind::Map(entries), ExprKind::Literal(key)) => {
                        entries.iter().any(|it| it.0 == key.spelling())
                    }
                    _ => true,
                })
            }
            Update::Properties { .. } => false,
        }
    }
}
