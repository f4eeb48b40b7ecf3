//! Labels, and what makes a primitive a node of the property graph.

use gindex::{Id, Linkage, Snapshot, Versions};

use super::{Fact, Term};
use crate::schema::TYPE_PREDICATE;

/// The predicate whose edges give nodes their labels.
pub const LABEL_PREDICATE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
/// The name of the [bookkeeping node](Term::Bookkeeping) that is the typeguid of all *marks*. A mark
/// is a link with an empty value. It keeps a node in the property graph that may have no other fact.
pub const MARK: &str = "graphd:mark";

/// The current facts that have `node` at this end.
pub(crate) fn facts_at(snapshot: &Snapshot, end: Linkage, node: Id, since: Id) -> Vec<Fact> {
    let links = snapshot.index(Versions::Current).links(end, node);
    let facts = links.iter_from(since);
    facts.filter_map(|it| Fact::current(snapshot, it)).collect()
}

/// Whether `node` is the subject of a fact, or the end of an edge that gives no label.
pub fn is_in_property_graph(snapshot: &Snapshot, node: Id) -> bool {
    let any_at = |end, counts: &dyn Fn(Fact) -> bool| {
        let links = snapshot.index(Versions::Current).links(end, node);
        (links.iter()).any(|link| Fact::current(snapshot, link).is_some_and(counts))
    };
    any_at(Linkage::Left, &|_| true) || {
        let labels = Term::Predicate.find(snapshot, LABEL_PREDICATE);
        any_at(Linkage::Right, &|it| {
            it.target.is_some() && Some(it.predicate) != labels
        })
    }
}

/// The current links of `subject` and `predicate`.
pub(crate) fn links_of(snapshot: &Snapshot, subject: Id, predicate: Id) -> Vec<Fact> {
    let index = snapshot.index(Versions::Current);
    let links = index.likely_links(Linkage::Left, subject, predicate);
    let facts = links.iter().filter_map(|it| Fact::current(snapshot, it));
    Vec::from_iter(facts.filter(|it| (it.subject, it.predicate) == (subject, predicate)))
}

/// Whether `node` has `label`, by either of the predicates that give one.
pub fn has_label(snapshot: &Snapshot, node: Id, label: &str) -> bool {
    let facts = |name| {
        let predicate = Term::Predicate.find(snapshot, name);
        predicate.map_or(Vec::new(), |it| links_of(snapshot, node, it))
    };
    let class = Term::Iri.find(snapshot, label);
    class.is_some() && facts(LABEL_PREDICATE).iter().any(|it| it.target == class)
        || (facts(TYPE_PREDICATE).iter())
            .any(|it| snapshot.value(it.link) == Some(label.as_bytes()))
}
