//! Notes the changes of one statement, without the writer.

use std::sync::Arc;

use gindex::{Id, IdSet, Linkage, Snapshot, Versions};
use gquery_primitives::{Error, Label, Meter, Result, types};
use roaring::RoaringBitmap;

use super::changes::{
    CLAIM_BYTES, Claim, ENTRY_BYTES, FIRST_PROVISIONAL, LINK_BYTES, Link, New, Predicate,
};
use super::{Changes, Condition, Identity, Overlay};
use crate::appender::check_length;
use crate::mapping::{self, Fact, Term, Triple};
use crate::schema::{self, Arity, Kind};
use crate::{Direction, steps};

/// Makes the [`Changes`] of one statement. It reads the graph as it was before that statement.
pub struct Editor<'a> {
    snapshot: &'a Snapshot,
    overlay: &'a Overlay,
    latest: &'a Snapshot,
    value_bytes_max: usize,
    changes: Changes,
    /// The links of `changes.removed`.
    removed: RoaringBitmap,
}

impl<'a> Editor<'a> {
    /// For a transaction that reads `snapshot`, and has written `overlay` so far.
    ///
    /// Names and declarations are looked up in `latest`, which may be a later state: an IRI has one
    /// node, whichever transaction has made it.
    pub fn new(
        snapshot: &'a Snapshot,
        overlay: &'a Overlay,
        latest: &'a Snapshot,
        value_bytes_max: usize,
    ) -> Self {
        let changes = Changes {
            horizon: snapshot.horizon(),
            statement: overlay.statements,
            skipped: overlay.changes().next_id() - FIRST_PROVISIONAL,
            ..Changes::default()
        };
        Self {
            snapshot,
            overlay,
            latest,
            value_bytes_max,
            changes,
            removed: RoaringBitmap::new(),
        }
    }

    /// What it has noted. Fails if damage has shaped that.
    pub fn finish(self) -> Result<Changes> {
        self.snapshot.check()?;
        self.latest.check()?;
        Ok(self.changes)
    }

    /// The node that stands for `text`, if there is one.
    pub fn find(&mut self, term: Term, text: &str, meter: &mut Meter) -> Result<Option<Id>> {
        let met = |changes: &Changes| changes.terms.node(term, text);
        if let Some(node) = met(&self.changes).or_else(|| met(self.overlay.changes())) {
            return Ok(Some(node));
        }
        meter.spend(steps::NAME)?;
        let found = match term.find(self.latest, text) {
            None if term == Term::Predicate => self.find(Term::Iri, text, meter)?,
            found => found,
        };
        if let Some(node) = found {
            self.learn(term, text.into(), node, meter)?;
        }
        Ok(found)
    }

    /// The node that stands for `text`, which is made if it is new. A predicate gets a type name too.
    pub fn node(&mut self, term: Term, text: &str, meter: &mut Meter) -> Result<Id> {
        let node = match self.find(term, text, meter)? {
            Some(node) => node,
            None => {
                check_length(text.as_bytes(), self.value_bytes_max)?;
                let node = match term {
                    Term::Predicate => self.node(Term::Iri, text, meter)?,
                    _ => self.push(New::Term(term, text.into()), text.len(), meter)?,
                };
                self.learn(term, text.into(), node, meter)?;
                node
            }
        };
        if term == Term::Predicate && types::find(self.latest, text.as_bytes()).is_none() {
            self.push(New::TypeName(node, text.into()), text.len(), meter)?;
        }
        Ok(node)
    }

    /// A new node without an IRI.
    pub fn blank_node(&mut self, meter: &mut Meter) -> Result<Id> {
        self.push(New::BlankNode, 0, meter)
    }

    /// Whether `id` is a current node or link in the latest state.
    pub fn exists(&self, id: Id) -> bool {
        id < self.latest.horizon() && self.latest.is_current(id)
    }

    /// Makes it a conflict if another write replaces or deletes the node or link `id`.
    pub fn rely_on(&mut self, id: Id) {
        if id < FIRST_PROVISIONAL {
            self.changes.relied_on.insert(id);
        }
    }

    /// How a predicate is declared that has been looked up by its name.
    pub fn declaration(&self, predicate: Id) -> Option<(Kind, Arity)> {
        let met = |changes: &Changes| changes.predicates.get(&predicate).map(|it| it.declared);
        met(&self.changes).or_else(|| met(self.overlay.changes()))?
    }

    /// What tells the object of `triple` from the others of its predicate.
    pub fn identity(&self, triple: Triple) -> Identity {
        let term = triple.literal.and(triple.right).and_then(|node| {
            (self.changes.terms.text(node))
                .or_else(|| self.overlay.changes().terms.text(node))
                .or_else(|| mapping::term(self.latest, node))
        });
        Identity::of(triple, term, self.declaration(triple.predicate))
    }

    /// The links of `subject` and `predicate` with what they state. With `like`, many whose object has
    /// another identity are passed over, so that a change to a hub need not read it.
    pub fn facts(
        &self,
        subject: Id,
        predicate: Id,
        like: Option<&Identity>,
        meter: &mut Meter,
    ) -> Result<Vec<(Id, Triple<'a>)>> {
        let (snapshot, mut facts) = (self.snapshot, Vec::new());
        let stored = self.stored_links(subject, predicate, like);
        meter.spend(steps::LINKS + steps::RECORD * stored.len() as i64)?;
        for link in stored.iter().filter(|&link| self.is_seen(link)) {
            let is_wanted = |it: &Triple| (it.subject, it.predicate) == (subject, predicate);
            let triple = Triple::of(snapshot, link).filter(is_wanted);
            facts.extend(triple.map(|triple| (link, triple)));
        }
        facts.extend(
            self.overlay
                .added_at(Direction::Forward, subject, predicate, like),
        );
        meter.spend(steps::VALUE * facts.len() as i64)?;
        Ok(facts)
    }

    /// Some links, among which the stored ones of [`Self::facts`] are.
    fn stored_links(&self, subject: Id, predicate: Id, like: Option<&Identity>) -> IdSet<'a> {
        if subject.max(predicate) >= self.snapshot.horizon() {
            return IdSet::default();
        }
        let index = self.snapshot.index(Versions::Current);
        let of_subject = index.likely_links(Linkage::Left, subject, predicate);
        match like {
            Some(&Identity::Node(object)) if of_subject.len() > IdSet::BATCH => {
                let of_object = index.likely_links(Linkage::Right, object, predicate);
                std::cmp::min_by_key(of_subject, of_object, IdSet::len)
            }
            _ => of_subject,
        }
    }

    fn is_seen(&self, link: Id) -> bool {
        self.snapshot.is_current(link) && !self.overlay.removes(link)
    }

    /// Adds a link, even if another states the same, and gives its provisional id. Its predicate, and
    /// a literal's language or datatype, come from [`Self::node`].
    pub fn add(&mut self, triple: Triple, meter: &mut Meter) -> Result<Id> {
        let text = triple.literal.unwrap_or_default();
        check_length(text, self.value_bytes_max)?;
        let link = Link {
            subject: triple.subject,
            predicate: triple.predicate,
            right: triple.right,
            literal: triple.literal.map(Arc::from),
            graph: triple.graph,
        };
        let is_property = self.changes.link(link.subject).is_some()
            || self.overlay.once_added_fact(link.subject).is_some()
            || self.latest.starts_link(link.subject);
        if is_property {
            self.changes.properties.insert(self.changes.next_id());
        }
        self.push(
            New::Link(link),
            LINK_BYTES - ENTRY_BYTES + text.len(),
            meter,
        )
    }

    /// Removes a link that [`Self::facts`] or a query has given, with its properties.
    pub fn remove(&mut self, link: Id, meter: &mut Meter) -> Result<()> {
        let (snapshot, overlay) = (self.snapshot, self.overlay);
        let is_stored = |link| link < snapshot.horizon();
        let fact = match is_stored(link) {
            true => Fact::of(snapshot, link),
            false => overlay.added_fact(link),
        };
        let mut doomed = Vec::from_iter(fact);
        while let Some(fact) = doomed.pop() {
            if overlay.removes(fact.link) || !self.removed.insert(fact.link) {
                continue;
            }
            self.changes.removed.push(fact);
            self.grow(ENTRY_BYTES, meter)?;
            let mut edge = fact.link;
            if is_stored(fact.link) {
                self.rely_on(fact.link);
                if snapshot.is_property(fact.link) {
                    self.changes.properties.insert(fact.link);
                }
                edge = snapshot.original(fact.link);
                doomed.extend(Fact::properties(snapshot, fact.link));
            }
            doomed.extend(overlay.added_facts_of(edge));
        }
        Ok(())
    }

    /// Makes it a conflict if another write adds or removes this `object` of a subject and a
    /// predicate, or with `None`, any.
    pub fn claim(
        &mut self,
        subject: Id,
        predicate: Id,
        object: Option<Identity>,
        meter: &mut Meter,
    ) -> Result<()> {
        let text_bytes = match &object {
            Some(Identity::Literal(text, _)) => text.len(),
            _ => 0,
        };
        self.changes.claims.push(Claim {
            subject,
            predicate,
            object,
        });
        self.grow(CLAIM_BYTES + text_bytes, meter)
    }

    /// Has the commit check `condition` too.
    pub fn require(
        &mut self,
        condition: impl Condition + 'static,
        meter: &mut Meter,
    ) -> Result<()> {
        let bytes = ENTRY_BYTES + size_of_val(&condition);
        self.changes.conditions.push(Arc::new(condition));
        self.grow(bytes, meter)
    }

    fn learn(&mut self, term: Term, text: Arc<str>, node: Id, meter: &mut Meter) -> Result<()> {
        if term == Term::Predicate {
            let (name, declared) = (text.clone(), schema::declaration(self.latest, &text));
            (self.changes.predicates).insert(node, Predicate { name, declared });
        }
        self.grow(ENTRY_BYTES + text.len(), meter)?;
        self.changes.terms.insert(term, text, node);
        Ok(())
    }

    fn push(&mut self, new: New, more_bytes: usize, meter: &mut Meter) -> Result<Id> {
        let id = self.changes.next_id();
        if id == crate::NO_NODE || self.latest.horizon() >= FIRST_PROVISIONAL {
            let message = "no ids are left for the new nodes and links of this transaction";
            return Err(Error::new(Label::TooBig, message));
        }
        self.changes.new.push(new);
        self.grow(ENTRY_BYTES + more_bytes, meter).map(|()| id)
    }

    fn grow(&mut self, bytes: usize, meter: &mut Meter) -> Result<()> {
        self.changes.bytes += bytes;
        meter.hold(bytes)?;
        meter.spend(steps::RECORD + (bytes / 64) as i64)
    }
}
