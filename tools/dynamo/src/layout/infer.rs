//! From a survey to a catalog. The schema counts where it speaks, and the data fills the gaps.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use gindex::Id;
use gquery::dql::schema::{Arity, Kind, NodeType, Row, TYPE_PREDICATE};

use super::graph::{Graph, LEAF, is_usable};
use super::survey::{Survey, Usage, Usages};
use super::{Catalog, Field, Type};

/// Of a type's fields without a row, so many scalars and so many 1:1 edges are copied to parents.
/// An edge takes an item for each, and for each scalar behind such an edge.
const COPIED_SCALARS_MAX: usize = 16;
const COPIED_EDGES_MAX: usize = 4;
const SHORT_NAME_BYTES_MAX: usize = 64;
const DERIVED_NAME_BYTES_MAX: usize = 12;

/// A field, before it is known what the others of its type leave to it.
struct Draft<'s> {
    name: &'s str,
    language: Option<&'s String>,
    predicate: Option<Id>,
    row: Option<&'s Row>,
    usage: Option<&'s Usage>,
}

/// Types that GoGraph's type table does not place in a graph go to one that is named after `table`.
pub(super) fn catalog(survey: &Survey, graph: &Graph, table: &str) -> Result<Catalog> {
    let schema = &survey.schema;
    let declared = schema.types.iter().filter(|it| is_usable(&it.name));
    let declared = BTreeMap::from_iter(declared.map(|it| (&*it.name, it)));
    let names = survey.types.keys().map(|name| &**name);
    let names = BTreeSet::from_iter(names.chain(declared.keys().copied()));
    let given = |name| declared.get(name)?.short_name.as_deref();
    let short_names = short_names(&Vec::from_iter(names.iter().map(|&it| (it, given(it)))));

    let (mut graphs, mut types) = (BTreeMap::new(), Vec::new());
    for (&name, short_name) in names.iter().zip(short_names) {
        let declaration = declared.get(name).copied();
        let home = declaration.and_then(|it| it.graph.as_ref());
        let home = (schema.graphs.iter()).find(|it| Some(&it.short_name) == home);
        let (graph_short_name, graph_name) = match home.filter(|it| is_short(&it.short_name)) {
            Some(home) => (home.short_name.clone(), &*home.name),
            None => (table.replace('.', "_"), table),
        };
        graphs.insert(graph_short_name.clone(), graph_name.into());
        let drafts = drafts(survey, graph, declaration, survey.types.get(name));
        types.push(Type {
            name: name.into(),
            short_name,
            graph: graph_short_name,
            is_declared: declaration.is_some(),
            fields: fields(graph, &drafts, name)?,
        });
    }
    let graphs = graphs.into_iter().collect();
    Ok(Catalog { graphs, types })
}

/// The declared fields, and then the others from the oldest predicate on.
fn drafts<'s>(
    survey: &'s Survey,
    graph: &Graph,
    declaration: Option<&'s NodeType>,
    usages: Option<&'s Usages>,
) -> Vec<Draft<'s>> {
    let declared = declaration
        .into_iter()
        .flat_map(|it| &it.fields)
        .map(|field| {
            let predicate = graph.triples.predicate(&field.name);
            Draft {
                name: &field.name,
                language: None,
                predicate,
                row: field.row.as_ref(),
                usage: predicate.and_then(|id| usages?.get(&(id, None))),
            }
        });
    let used = usages
        .into_iter()
        .flatten()
        .filter_map(|((id, language), usage)| {
            Some(Draft {
                name: &survey.predicates.get(id)?.as_ref()?.name,
                language: language.as_ref(),
                predicate: Some(*id),
                row: None,
                usage: Some(usage),
            })
        });
    let mut taken = BTreeSet::from([TYPE_PREDICATE.to_owned()]);
    let known = declared
        .filter(|it| it.row.is_some() || it.usage.is_some())
        .chain(used);
    known
        .filter(|it| is_usable(&it.full_name()) && taken.insert(it.full_name()))
        .collect()
}

fn fields(graph: &Graph, drafts: &[Draft], type_name: &str) -> Result<Vec<Field>> {
    let names = Vec::from_iter(drafts.iter().map(|it| {
        let tag = it.language.map_or("", |tag| last_word(tag));
        let stem = [last_word(it.name), tag].concat();
        (stem, it.row.map(|row| &*row.short_name))
    }));
    let mut fields = vec![Field {
        predicate: graph.classifiers[0],
        ..Field::node_types()
    }];
    let (mut scalars, mut edges) = (0.., 0..);
    for (draft, short_name) in drafts.iter().zip(short_names(&names)) {
        let mut field = draft.field(graph, short_name, type_name)?;
        match (draft.row, field.arity, field.is_edge()) {
            (None, Arity::One, true) if edges.next() >= Some(COPIED_EDGES_MAX) => {
                field.arity = Arity::Set;
            }
            // Either of the two would have it copied.
            (None, Arity::One, false) if scalars.next() >= Some(COPIED_SCALARS_MAX) => {
                (field.propagates, field.is_nullable) = (false, false);
            }
            _ => {}
        }
        fields.push(field);
    }
    Ok(fields)
}

impl Draft<'_> {
    fn full_name(&self) -> String {
        match self.language {
            Some(tag) => format!("{}@{tag}", self.name),
            None => self.name.into(),
        }
    }

    fn field(&self, graph: &Graph, short_name: String, type_name: &str) -> Result<Field> {
        let (row, declared) = (self.row, graph.triples.declaration(self.name));
        let kind = self.kind(declared.map(|(kind, _)| kind));
        let stated = row
            .map(|row| row.arity)
            .or(declared.map(|(_, arity)| arity));
        let is_many = self.usage.is_some_and(|it| it.is_many);
        let arity = match stated.unwrap_or_default() {
            Arity::One if !is_many => Arity::One,
            _ if kind != Kind::Uid && declared.is_some_and(|it| it.1 == Arity::List) => Arity::List,
            _ => Arity::Set,
        };
        // A set that shares its predicate with another type's list stays a set.
        let arity = row.map_or(arity, |row| arity.min(row.arity.max(Arity::Set)));
        let partition = row.and_then(|row| row.partition.as_deref());
        let partition = match partition {
            _ if kind == Kind::Uid => "G",
            Some(given @ ("B" | "C" | "D" | "E" | "F")) => given,
            _ => "A",
        };
        let members = (arity == Arity::Set && kind != Kind::Uid).then(|| "x".into());
        Ok(Field {
            name: self.full_name(),
            short_name,
            kind,
            arity,
            target: (kind == Kind::Uid).then(|| self.target().unwrap_or(type_name).into()),
            partition: partition.into(),
            is_nullable: row.is_none_or(|row| row.nullable),
            propagates: row.and_then(|row| row.propagate).unwrap_or(true),
            index: row.map_or(members, |row| row.index.clone()),
            facets: row.map(|row| row.facets.clone()).unwrap_or_default(),
            included: row.map(|row| row.included.clone()).unwrap_or_default(),
            declared,
            held: graph.triples.held_kind(self.name)?,
            predicate: self.predicate,
            language: self.language.cloned(),
        })
    }

    fn kind(&self, declared: Option<Kind>) -> Kind {
        let stated = declared.into_iter().chain(self.row.map(|row| row.kind));
        let seen = |is_wanted: fn(&Kind) -> bool| self.usage?.kinds.commonest(is_wanted).copied();
        match (
            stated.into_iter().find(|&kind| kind != Kind::Default),
            seen(|_| true),
        ) {
            _ if self.language.is_some() => Kind::String,
            // The table keeps a geometry as its text.
            (Some(Kind::Geo), _) => Kind::String,
            (Some(Kind::BigFloat), _) => Kind::Float,
            (Some(kind), _) => kind,
            (None, Some(Kind::Int)) => seen(|&kind| kind == Kind::Float).unwrap_or(Kind::Int),
            // A predicate without current triples is here for its detached children.
            (None, seen) => seen.unwrap_or(Kind::Uid),
        }
    }

    fn target(&self) -> Option<&str> {
        let seen = self.usage.and_then(|Usage { targets, .. }| {
            (targets.commonest(|name| name != LEAF)).or_else(|| targets.commonest(|_| true))
        });
        let stated = self.row.and_then(|row| row.target.as_ref());
        stated.or(seen).map(|name| &**name)
    }
}

fn is_short(name: &str) -> bool {
    (1..=SHORT_NAME_BYTES_MAX).contains(&name.len())
        && name.bytes().all(|it| it.is_ascii_alphanumeric())
}

/// `actor` of `/film/performance/actor`.
fn last_word(name: &str) -> &str {
    let mut words = name.rsplit(|it: char| !it.is_ascii_alphanumeric());
    let word = words.find(|word| !word.is_empty()).unwrap_or("x");
    &word[..word.len().min(DERIVED_NAME_BYTES_MAX)]
}

/// Distinct short names for things that have a name, and may have been given a short one.
fn short_names<T: AsRef<str>>(things: &[(T, Option<&str>)]) -> Vec<String> {
    let mut taken = BTreeSet::new();
    let mut claim =
        |name: &str| (is_short(name) && taken.insert(name.to_owned())).then(|| name.to_owned());
    let kept = Vec::from_iter(things.iter().map(|(_, given)| given.and_then(&mut claim)));
    // For each word, the numbers that have not been tried.
    let mut numbers = BTreeMap::new();
    let mut derive = |name: &str| {
        let word = last_word(name);
        let untried = numbers.entry(word.to_owned()).or_insert(2_u32..);
        claim(word).or_else(|| untried.find_map(|number| claim(&format!("{word}{number}"))))
    };
    let complete = |((name, _), kept): (&(T, _), Option<_>)| kept.or_else(|| derive(name.as_ref()));
    things.iter().zip(kept).filter_map(complete).collect()
}
