//! Random primitives, and the list that a database must equal.

use std::path::Path;

use fastrand::Rng;
use gindex::{Clock, Guid, Id, Options, Primitive, Snapshot, Timestamp, Writer};

const WORDS: [&str; 16] = [
    "ash",
    "Ash",
    "ashen",
    "elm",
    "oak",
    "7",
    "007",
    "7.0",
    "-7",
    "1e3",
    "1000",
    "-0044-03-15",
    "-0500",
    "é",
    "!",
    "",
];

/// Thresholds so low that a few hundred primitives pass through every stage.
pub(crate) fn small_options() -> Options {
    let mut options = Options::default();
    (options.database_id, options.clock, options.sync) = (0xbeef, Clock::Counter, false);
    options.tuning.journal_bytes_max = 6000;
    options.tuning.inline_weight = 16;
    options.tuning.checkpoint_weight = 100;
    options.tuning.segment_weight_max = 900;
    options.tuning.projection_inline_links = 20;
    options
}

pub(crate) fn open(folder: &Path) -> Writer {
    Writer::open(folder, small_options()).unwrap()
}

pub(crate) fn text(random: &mut Rng) -> &'static [u8] {
    let words: Vec<_> = (0..random.usize(1..4))
        .map(|_| WORDS[random.usize(..WORDS.len())])
        .collect();
    words.join(" ").leak().as_bytes()
}

#[derive(Clone, Default)]
pub(crate) struct Model {
    pub(crate) primitives: Vec<Primitive<'static>>,
    /// Of a hundred new primitives, how many replace an old one.
    pub(crate) version_percent: u32,
}

impl Model {
    pub(crate) fn successor(&self, id: Id, horizon: Id) -> Option<Id> {
        (id..horizon).find(|&later| self.primitives[later as usize].previous == Some(id))
    }

    pub(crate) fn append(
        &mut self,
        writer: &mut Writer,
        random: &mut Rng,
        count: usize,
    ) -> gindex::Result<()> {
        for _ in 0..count {
            let primitive = self.draw(writer.tick(), random);
            assert_eq!(writer.append(&primitive)? as usize, self.primitives.len());
            self.primitives.push(primitive);
        }
        Ok(())
    }

    fn draw(&self, now: Timestamp, random: &mut Rng) -> Primitive<'static> {
        let id = self.primitives.len() as Id;
        let mut primitive = Primitive::node(now);
        for link in &mut primitive.links {
            // The first two primitives become hubs.
            let reach = if random.bool() { id.min(2) } else { id };
            *link = (id > 0 && random.u32(..4) > 0).then(|| random.u32(..=reach));
        }
        if id > 0 && random.u32(..100) < self.version_percent {
            let recent = random.u32(id.saturating_sub(30)..id);
            primitive.previous = Some(recent).filter(|&old| self.successor(old, id).is_none());
            primitive.live = random.u32(..5) > 0;
        }
        primitive.value = random.bool().then(|| text(random));
        primitive.name = (random.u32(..5) == 0).then(|| text(random));
        primitive.foreign_guid = (random.u32(..40) == 0).then(|| Guid::new(0xf0, (5 * id).into()));
        if random.u32(..150) == 0 {
            primitive.timestamp = Timestamp::from_ticks(random.u64(..=now.ticks() + 20));
        }
        (primitive.valuetype, primitive.archival, primitive.txstart) =
            (random.u8(1..4), random.u32(..9) > 0, random.bool());
        primitive
    }

    /// That `snapshot` holds the first primitives of the list, and that its indexes find them.
    pub(crate) fn assert_starts_with(&self, snapshot: &Snapshot, verify_every: usize) {
        for id in 0..snapshot.horizon() {
            assert_eq!(
                snapshot.primitive(id),
                self.primitives[id as usize],
                "primitive {id}"
            );
        }
        for id in (0..snapshot.horizon()).rev().step_by(verify_every) {
            assert_eq!(snapshot.verify(id), [""; 0], "primitive {id}");
        }
        snapshot.check().unwrap();
    }
}
