//! Which items may differ between two states that have one layout.

use std::collections::{BTreeMap, BTreeSet};

use gindex::Id;
use gquery_graph::mapping::Fact;

use super::Layout;
use super::graph::{Direction, Graph};

/// The most links that a step remembers, at about 200 bytes each. A step that touches more, or has
/// more primitives, compares all nodes instead.
pub(super) const TOUCHES_MAX: usize = 1 << 20;

/// Some items of one node. Its type's item is always among them.
pub(super) enum Scope {
    Whole,
    /// By predicate.
    Parts(BTreeMap<(Id, Direction), Links>),
}

/// The slots of an edge that are meant.
pub(super) enum Links {
    All,
    Some(Vec<Id>),
}

struct Touched<'t> {
    graph: &'t Graph<'t>,
    layout: &'t Layout,
    scopes: BTreeMap<Id, Scope>,
    /// The nodes and predicates whose copies have been looked for.
    followed: BTreeSet<(Id, Id)>,
    touches: usize,
}

/// `None` if it is too much.
pub(super) fn between(old: &Graph, new: &Graph, layout: &Layout) -> Option<BTreeMap<Id, Scope>> {
    let (start, end) = (old.snapshot.horizon(), new.snapshot.horizon());
    end.checked_sub(start)
        .filter(|&it| it as usize <= TOUCHES_MAX)?;
    let mut touched = Touched {
        graph: new,
        layout,
        scopes: BTreeMap::new(),
        followed: BTreeSet::new(),
        touches: 0,
    };
    let retired = (start..end).filter_map(|id| new.snapshot.previous(id));
    for node in retired.filter(|&id| new.type_name(id).is_some()) {
        touched.scopes.insert(node, Scope::Whole);
    }
    for node in new.retyped(old) {
        touched.retype(node, old)?;
    }
    let mut detached = BTreeMap::<_, BTreeSet<_>>::new();
    for triple in new.changed(start) {
        if triple.target.is_some() && triple.link < start {
            let targets = detached.entry((triple.subject, triple.predicate));
            targets.or_default().insert(triple.target);
        }
        touched.touch(triple.subject, triple, Direction::Forward)?;
        if let Some(child) = triple.target {
            touched.touch(child, triple, Direction::Reverse)?;
        }
        touched.copies(triple.subject, triple.predicate)?;
    }
    // A parallel link takes the place of one that is deleted.
    for ((subject, predicate), targets) in detached {
        let edges = new.current(subject, predicate, Direction::Forward);
        for heir in edges.into_iter().filter(|it| targets.contains(&it.target)) {
            touched.touch(subject, heir, Direction::Forward)?;
            touched.touch(heir.target?, heir, Direction::Reverse)?;
        }
    }
    Some(touched.scopes)
}

impl Touched<'_> {
    /// `None` if there are too many.
    fn touch(&mut self, node: Id, triple: Fact, direction: Direction) -> Option<()> {
        if let Some(Links::Some(links)) = self.links(node, triple.predicate, direction) {
            links.push(triple.link);
        }
        self.touches += 1;
        (self.touches <= TOUCHES_MAX).then_some(())
    }

    /// `None` if the whole node is touched already.
    fn links(&mut self, node: Id, predicate: Id, direction: Direction) -> Option<&mut Links> {
        match self
            .scopes
            .entry(node)
            .or_insert(Scope::Parts(BTreeMap::new()))
        {
            Scope::Whole => None,
            Scope::Parts(parts) => Some(
                parts
                    .entry((predicate, direction))
                    .or_insert(Links::Some(Vec::new())),
            ),
        }
    }

    /// The node's keys change, and it moves to other reverse edges of its children, whose later
    /// slots shift.
    fn retype(&mut self, node: Id, old: &Graph) -> Option<()> {
        self.scopes.insert(node, Scope::Whole);
        for predicate in old.predicates(node, Direction::Forward) {
            for triple in old.ever(node, predicate, Direction::Forward) {
                if let Some(child) = triple.target {
                    self.touch(child, triple, Direction::Reverse)?;
                    if let Some(links) = self.links(child, predicate, Direction::Reverse) {
                        *links = Links::All;
                    }
                }
            }
            self.copies(node, predicate)?;
        }
        Some(())
    }

    /// The slots in which parents and grandparents copy this predicate of `node`.
    fn copies(&mut self, node: Id, predicate: Id) -> Option<()> {
        let (graph, layout) = (self.graph, self.layout);
        let parents = |node, predicate| {
            let edges = layout.copiers.get(&predicate).into_iter().flatten();
            edges.flat_map(move |&edge| graph.current(node, edge, Direction::Reverse))
        };
        if !self.followed.insert((node, predicate)) {
            return Some(());
        }
        for parent in parents(node, predicate) {
            self.touch(parent.subject, parent, Direction::Forward)?;
            for grandparent in parents(parent.subject, parent.predicate) {
                self.touch(grandparent.subject, grandparent, Direction::Forward)?;
            }
        }
        Some(())
    }
}
