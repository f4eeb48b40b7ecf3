//! From the reifiers of RDF 1.2 to the properties of edges.
//!
//! After `_:r rdf:reifies <<( s p o )>>`, a statement `_:r k v` is the property `k` of the link of
//! `s p o`. A second reifier of one triple stands for a second, parallel link.
//!
//! A reifier's own name is dropped, unless it is an IRI or the file needs it: as an object, or for
//! statements that came in an earlier batch. Then the link gets the property [`REIFIER`], which leads
//! to that node, so that an export gives the same graph back.

use foldhash::HashMap;
use gquery_graph::mapping::REIFIER;
use smallvec::SmallVec;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_128_with_seed};

use crate::batch::{Batch, Kind, Role, Statement, Term};
use crate::error::{Failure, Result};
use crate::seen::Labels;

/// How many statements of one subject wait for the next batch, which may say what it reifies.
const WAITING_MAX: usize = 1 << 10;
/// The spans of a batch have 32 bits.
const TEXT_BYTES_MAX: usize = 3 << 30;

#[derive(Default)]
pub(super) struct Reifiers {
    /// The triples that have been reified, each with the ordinal of its link.
    triples: Batch,
    /// The places in `triples` of what each reifier reifies, by the reifier's fingerprint.
    places: HashMap<u128, SmallVec<[u32; 1]>>,
    /// The number of reifiers that each triple has, by its fingerprint.
    counts: HashMap<u128, u32>,
    waiting: Batch,
}

impl Reifiers {
    /// Converts `batch`. The statements of its last subject are held back for the next call.
    pub(super) fn convert(&mut self, mut batch: Batch, labels: &Labels) -> Result<Batch> {
        let waiting = std::mem::take(&mut self.waiting);
        let earlier = Vec::from_iter(
            waiting
                .statements
                .iter()
                .map(|it| batch.adopt(&waiting, it)),
        );
        batch.statements.splice(..0, earlier);

        let last = batch
            .statements
            .last()
            .map(|it| batch.bytes(it.subject.span));
        let is_waiting = |it: &&Statement| {
            it.role == Role::Triple
                && !it.is_property()
                && Some(batch.bytes(it.subject.span)) == last
        };
        let count = batch
            .statements
            .iter()
            .rev()
            .take(WAITING_MAX)
            .take_while(is_waiting)
            .count();
        for statement in batch.statements.split_off(batch.statements.len() - count) {
            let statement = self.waiting.adopt(&batch, &statement);
            self.waiting.statements.push(statement);
        }
        self.rewrite(batch, labels)
    }

    /// What has been held back.
    pub(super) fn finish(mut self, labels: &Labels) -> Result<Batch> {
        let waiting = std::mem::take(&mut self.waiting);
        self.rewrite(waiting, labels)
    }

    fn rewrite(&mut self, mut batch: Batch, labels: &Labels) -> Result<Batch> {
        let statements = std::mem::take(&mut batch.statements);
        for pair in statements
            .windows(2)
            .filter(|it| it[0].role == Role::Reified(0))
        {
            self.learn(&batch, &pair[0], pair[1].right.unwrap_or(Term::EDGE))?;
        }
        if self.places.is_empty() {
            batch.statements = statements;
            return Ok(batch);
        }
        // The reified triple whose properties end the batch so far.
        let mut open = None;
        for group in statements.chunk_by(|_, next| next.is_property()) {
            let (head, mut named) = (group[0], SmallVec::<[Term; 3]>::new());
            match (head.role, group) {
                (
                    Role::Reified(_),
                    [
                        _,
                        Statement {
                            right: Some(reifier),
                            ..
                        },
                    ],
                ) => {
                    let places = self.places_of(&batch, *reifier);
                    self.open(places[places.len() - 1], &mut open, &mut batch);
                    let is_needed = reifier.kind == Kind::Iri
                        || places.len() > 1
                        || labels.contains(&batch, *reifier);
                    named.extend(is_needed.then_some(*reifier));
                }
                (_, [_]) if let Some(place) = self.described(&batch, &head) => {
                    self.open(place, &mut open, &mut batch);
                    (batch.statements).push(Statement::property(
                        head.predicate,
                        head.right,
                        head.literal,
                    ));
                    named.extend(head.right);
                }
                _ => {
                    batch.statements.extend_from_slice(group);
                    open = None;
                    named.extend(head.terms().copied());
                }
            }
            for reifier in named {
                for &place in self.places_of(&batch, reifier) {
                    self.open(place, &mut open, &mut batch);
                    let predicate = batch.push_text(REIFIER);
                    batch
                        .statements
                        .push(Statement::property(predicate, Some(reifier), None));
                }
            }
            if batch.text.len() > TEXT_BYTES_MAX {
                return Err(too_many());
            }
        }
        Ok(batch)
    }

    fn learn(&mut self, batch: &Batch, triple: &Statement, reifier: Term) -> Result<()> {
        let key = fingerprint(batch, triple);
        let places = self.places.entry(term_key(batch, reifier)).or_default();
        let triples = &mut self.triples;
        if places
            .iter()
            .any(|&it| fingerprint(triples, &triples.statements[it as usize]) == key)
        {
            return Ok(());
        } else if triples.text.len() > TEXT_BYTES_MAX || places.len() >= WAITING_MAX {
            return Err(too_many());
        }
        let count = self.counts.entry(key).or_default();
        let statement = Statement {
            role: Role::Reified(*count),
            ..triples.adopt(batch, triple)
        };
        places.push(triples.statements.len() as u32);
        triples.statements.push(statement);
        *count += 1;
        Ok(())
    }

    fn places_of(&self, batch: &Batch, term: Term) -> &[u32] {
        self.places.get(&term_key(batch, term)).map_or(&[], |it| it)
    }

    /// The one triple that the subject of `statement` reifies, if that is in the same graph.
    fn described(&self, batch: &Batch, statement: &Statement) -> Option<u32> {
        let &[place] = self.places_of(batch, statement.subject) else {
            return None;
        };
        let graph = self.triples.statements[place as usize].graph;
        (graph.map(|it| term_key(&self.triples, it))
            == statement.graph.map(|it| term_key(batch, it)))
        .then_some(place)
    }

    /// Makes the triple at `place` the one that further properties belong to.
    fn open(&self, place: u32, open: &mut Option<u32>, batch: &mut Batch) {
        if open.replace(place) != Some(place) {
            let statement = batch.adopt(&self.triples, &self.triples.statements[place as usize]);
            batch.statements.push(statement);
        }
    }
}

fn too_many() -> Failure {
    Failure::new("the reified triples have over 3 GiB, or a reifier has over 1,024; split the file")
}

fn term_key(batch: &Batch, term: Term) -> u128 {
    xxh3_128_with_seed(batch.bytes(term.span), term.kind as u64)
}

fn fingerprint(batch: &Batch, statement: &Statement) -> u128 {
    let mut hasher = Xxh3Default::new();
    for field in statement.fields() {
        hasher.update(&field.map_or(0, |it| term_key(batch, it)).to_le_bytes());
    }
    hasher.digest128()
}
