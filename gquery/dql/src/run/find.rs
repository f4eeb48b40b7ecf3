//! Finds the nodes of a root, and filters those of an edge, on the iterators.

use gindex::text::Comparator;
use gindex::{Guid, Id, Linkage};

use super::comparison::Comparison;
use super::condition::{Condition, Links, Objects, template};
use super::select::Scope;
use super::table::{Lists, contains};
use super::{Answer, Run, senseless};
use crate::syntax::{Block, Function, Item, Node, Operand, Selection};
use gquery_graph::schema::Kind;
use gquery_primitives::tree::{Clause, Connection, Field, Operator, Pattern, SortKey, Template};
use gquery_primitives::{Meter, Result, read};

/// The conditions of a block's nodes.
struct Start<'a> {
    root: Condition<'a>,
    filter: Option<Condition<'a>>,
    after: Option<u64>,
}

impl<'a> Run<'a, '_, '_> {
    pub(super) fn rooted(
        &mut self,
        block: &'a Block<'a>,
        function: &'a Function<'a>,
    ) -> Result<Answer<'a>> {
        let selection = &block.selection;
        let mut start = Start {
            root: self.function(function)?,
            filter: selection
                .filter
                .as_ref()
                .map(|it| self.filter(it))
                .transpose()?,
            after: selection.page.after,
        };
        start.root.require_a_link()?;
        if only_counts(block)
            && self.graph.overlay.is_none()
            && !matches!(start.root, Condition::Among(_))
        {
            let nodes = template(self.clauses(&start, true));
            return self
                .planned(|snapshot, meter| read::count(snapshot, &nodes, meter))
                .map(Answer::Count);
        }
        let mut nodes = match self.sorted_candidates(&start, selection)? {
            Some(nodes) => nodes,
            None => {
                let is_in_order = selection.order.is_empty() && self.route(function).is_none();
                self.find(&mut start, selection.wanted().filter(|_| is_in_order))?
            }
        };
        if let Some(route) = self.route(function) {
            nodes = route
                .iter()
                .copied()
                .filter(|&node| contains(&nodes, node))
                .collect();
        }
        let mut lists = Lists::one(nodes);
        self.sort(
            &mut lists,
            selection,
            start.root.values(),
            selection.wanted(),
        )?;
        match block.recursion {
            Some(recursion) => self.recurse(lists, block, recursion),
            None => self.descend(lists, selection, block.variable, Scope::default()),
        }
        .map(Answer::Nodes)
    }

    /// The order of `uid(path)`.
    fn route(&self, function: &Function) -> Option<&[Id]> {
        match function {
            Function::Uid(nodes) if let [Node::Variable(name)] = nodes[..] => {
                self.variable(name).route.as_deref()
            }
            _ => None,
        }
    }

    /// Runs a template. Its plan is gone afterwards, and so is the memory that the plan held.
    fn planned<T>(
        &mut self,
        read: impl FnOnce(&gindex::Snapshot, &mut Meter) -> Result<T>,
    ) -> Result<T> {
        let held = self.meter.cost.memory_bytes;
        read(self.graph.snapshot, self.meter).inspect(|_| self.meter.cost.memory_bytes = held)
    }

    fn matches(&mut self, template: &Template, limit: usize) -> Result<Vec<Id>> {
        let ids = self.planned(|snapshot, meter| read::find(snapshot, template, limit, meter))?;
        self.hold::<Id>(ids.len()).map(|()| ids)
    }

    fn clauses<'c>(&self, start: &'c Start, with_root: bool) -> Vec<Clause<'c>> {
        let mut clauses = Vec::new();
        let conditions = with_root
            .then_some(&start.root)
            .into_iter()
            .chain(&start.filter);
        conditions.for_each(|condition| condition.push_clauses(true, &mut clauses));
        clauses.extend(start.after.map(|after| {
            let first = after.min(Id::MAX.into()) + 1;
            Clause::Dateline(
                Operator::Greater,
                vec![Guid::new(self.graph.snapshot.database_id(), first)],
            )
        }));
        clauses
    }

    /// At least the first `wanted` nodes, ascending.
    fn find(&mut self, start: &mut Start, wanted: Option<usize>) -> Result<Vec<Id>> {
        let touched = self.graph.overlay.map(|overlay| overlay.nodes());
        let is_alone = start.filter.is_none() && start.after.is_none();
        if let (Condition::Among(ids), true) = (&mut start.root, is_alone) {
            return Ok(std::mem::take(ids));
        }
        let mut nodes = match start.root.values() {
            // With nothing to race against, the way is up from the links.
            Some(links) if is_alone && wanted.is_none() => {
                let links = self.matches(&links.template(), usize::MAX)?;
                self.graph.subjects(&links, self.meter)?
            }
            _ => {
                let limit = wanted.map_or(usize::MAX, |it| {
                    it.saturating_add(touched.map_or(0, |it| it.len() as usize))
                });
                self.matches(&template(self.clauses(start, true)), limit)?
            }
        };
        let Some(touched) = touched else {
            return Ok(nodes);
        };
        nodes.retain(|node| !touched.contains(*node));
        for node in touched {
            if start.after < Some(node.into())
                && self.meets(node, &start.root)?
                && start
                    .filter
                    .as_ref()
                    .map_or(Ok(true), |filter| self.meets(node, filter))?
            {
                nodes.push(node);
            }
        }
        self.distinct(nodes)
    }

    /// Drops the nodes that fail the filter of `selection`, or do not come after its `after`.
    pub(super) fn apply_filter(
        &mut self,
        lists: &mut Lists,
        selection: &'a Selection<'a>,
    ) -> Result<()> {
        if let Some(after) = selection.page.after {
            lists.retain(|node| u64::from(node) > after);
        }
        let Some(filter) = &selection.filter else {
            return Ok(());
        };
        // A recursion comes here for each level, so what the filter holds is given back.
        let held = self.meter.cost.memory_bytes;
        let passed = match self.filter(filter)? {
            Condition::Among(ids) => ids,
            filter => {
                let root = Condition::Among(self.distinct(lists.ids.clone())?);
                self.find(
                    &mut Start {
                        root,
                        filter: Some(filter),
                        after: None,
                    },
                    None,
                )?
            }
        };
        self.meter.spend(lists.ids.len() as i64)?;
        lists.retain(|node| contains(&passed, node));
        self.meter.cost.memory_bytes = held;
        Ok(())
    }

    /// Few nodes among which a sorted page lies, if the ordered index can tell them. It sorts the
    /// links of the first key, which races a walk of that index against a pass over the matches.
    fn sorted_candidates(
        &mut self,
        start: &Start<'a>,
        selection: &'a Selection<'a>,
    ) -> Result<Option<Vec<Id>>> {
        let (Some(key), Some(wanted), None) = (
            selection.order.first(),
            selection.wanted(),
            self.graph.overlay,
        ) else {
            return Ok(None);
        };
        let (Operand::Attribute(attribute), false) =
            (&key.by, matches!(start.root, Condition::Among(_)))
        else {
            return Ok(None);
        };
        let property = self.property(attribute)?;
        let comparator = match self.graph.kind(&property, self.meter)? {
            // A list of languages chooses among a node's values, which no index knows of.
            _ if attribute
                .languages
                .is_some_and(|list| list.contains([':', '.'])) =>
            {
                return Ok(None);
            }
            Kind::Int | Kind::Float => Comparator::Number,
            Kind::String => Comparator::Octet,
            _ => return Ok(None),
        };
        let root_links = start.root.values().filter(|links| links.are_of(&property));
        let any_links = self.links(property, Objects::Values(Comparison::sortable(comparator)))?;
        let mut links = root_links.unwrap_or(&any_links).template();
        let nodes = template(self.clauses(start, root_links.is_none()));
        links.clauses.push(Clause::Sub(
            Connection::ToChild(Linkage::Left),
            Box::new(nodes),
        ));
        links.sort.push(SortKey {
            by: Pattern::Field(Field::Value),
            descending: key.descending,
            comparator,
        });
        self.leading_subjects(&links, wanted, root_links.is_some())
    }

    /// The subjects of the first links in their order: at least `wanted`, and all that tie. If the
    /// links run out, they are all that there are, unless nodes without the key match too.
    fn leading_subjects(
        &mut self,
        links: &Template,
        wanted: usize,
        all_have_links: bool,
    ) -> Result<Option<Vec<Id>>> {
        let (snapshot, comparator) = (self.graph.snapshot, links.sort[0].comparator);
        let value = |link| snapshot.value(link).unwrap_or_default();
        let mut limit = wanted.saturating_add(2 + wanted / 16).min(Id::MAX as usize);
        loop {
            let mut found =
                self.planned(|snapshot, meter| read::find_sorted(snapshot, links, limit, meter))?;
            let Some(&last) = found.get(limit - 1) else {
                return all_have_links
                    .then(|| self.graph.subjects(&found, self.meter))
                    .transpose();
            };
            while found
                .pop_if(|link| comparator.equal(value(*link), value(last)))
                .is_some()
            {}
            let nodes = self.graph.subjects(&found, self.meter)?;
            if nodes.len() >= wanted {
                return Ok(Some(nodes));
            }
            limit *= 8;
        }
    }
}

fn only_counts(block: &Block) -> bool {
    let selection = &block.selection;
    matches!(&selection.fields[..], [field] if matches!(field.item, Item::CountUid) && field.variable.is_none())
        && block.variable.is_none()
        && selection.page == Default::default()
        && selection.order.is_empty()
        && !selection.reshapes()
}

impl<'a> Condition<'a> {
    /// Its links, if it asks for one with certain values.
    fn values(&self) -> Option<&Links<'a>> {
        match self {
            Self::Links(_, links)
                if matches!(links.objects, Objects::Values(_)) && !links.property.reverse =>
            {
                Some(links)
            }
            _ => None,
        }
    }

    /// At a root, a count is only taken of the nodes that have the predicate.
    fn require_a_link(&mut self) -> Result<()> {
        match self {
            Self::Any(parts) => return parts.iter_mut().try_for_each(Self::require_a_link),
            Self::Links(count, _) if count.max == 0 => {
                return Err(senseless(
                    "a root cannot ask for a count of 0; use a filter".into(),
                ));
            }
            Self::Links(count, _) => count.min = count.min.max(1),
            _ => {}
        }
        Ok(())
    }
}
