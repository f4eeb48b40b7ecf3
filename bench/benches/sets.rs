//! The sets of `gindex`, read in place from a database, against the `roaring` crate.
//!
//! An index is read where it is mapped, while that crate has to deserialise a set before it can use
//! it. So the crate is timed both ways: `roaring/stored` from bytes, `roaring/ready` from memory.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use gindex::{Id, IdSet, Linkage, Options, Primitive, Snapshot, Versions, Writer};
use roaring::RoaringBitmap;

const LINKS: u32 = 1 << 20;
/// Each link points at node `n` by its linkage `n` with a chance of one in `RARITY[n]`.
const RARITY: [u32; 4] = [2, 3, 50, 1000];
const PAIRS: [(&str, usize, usize); 4] = [
    ("dense_dense", 1, 0),
    ("sparse_dense", 2, 0),
    ("rare_dense", 3, 0),
    ("rare_sparse", 3, 2),
];

fn fill(writer: &mut Writer) -> gindex::Result<()> {
    let mut rng = fastrand::Rng::with_seed(1);
    let node = Primitive::node(writer.tick());
    for _ in RARITY {
        writer.append(&node)?;
    }
    for _ in 0..LINKS {
        let links = std::array::from_fn(|n| (rng.u32(..RARITY[n]) == 0).then_some(n as Id));
        writer.append(&Primitive { links, ..node })?;
    }
    writer.checkpoint()
}

fn set(snapshot: &Snapshot, n: usize) -> IdSet<'_> {
    snapshot
        .index(Versions::All)
        .links(Linkage::ALL[n], n as Id)
}

fn stored(set: &IdSet) -> Vec<u8> {
    let mut bytes = Vec::new();
    set.iter()
        .collect::<RoaringBitmap>()
        .serialize_into(&mut bytes)
        .expect("a vector takes any bytes");
    bytes
}

fn restored(bytes: &[u8]) -> RoaringBitmap {
    RoaringBitmap::deserialize_unchecked_from(bytes).expect("the crate reads what it wrote")
}

/// Intersects as a query does: one set produces batches, and the other checks them.
fn intersection_len(producer: &IdSet, checker: &IdSet) -> u64 {
    let mut batch = [0; IdSet::BATCH];
    let (mut start, mut total) = (0, 0);
    loop {
        let len = producer.copy_from(start, &mut batch);
        total += u64::from(checker.members(&batch[..len]).count_ones());
        if len < batch.len() {
            return total;
        }
        start = batch[len - 1] + 1;
    }
}

fn intersect(criterion: &mut Criterion, snapshot: &Snapshot) {
    let mut group = criterion.benchmark_group("intersect");
    for (name, a, b) in PAIRS {
        let ours = || intersection_len(&set(snapshot, a), &set(snapshot, b));
        let bytes = [a, b].map(|n| stored(&set(snapshot, n)));
        let ready = bytes.each_ref().map(|bytes| restored(bytes));
        assert_eq!(ours(), ready[0].intersection_len(&ready[1]));

        group.bench_function(BenchmarkId::new("gindex", name), |bencher| {
            bencher.iter(ours)
        });
        group.bench_function(BenchmarkId::new("roaring/stored", name), |bencher| {
            bencher.iter(|| restored(&bytes[0]).intersection_len(&restored(&bytes[1])));
        });
        group.bench_function(BenchmarkId::new("roaring/ready", name), |bencher| {
            bencher.iter(|| black_box(&ready[0]).intersection_len(&ready[1]));
        });
    }
}

/// Times `ours` and `theirs`, which must agree, on a dense and on a sparse set.
fn one_set(
    criterion: &mut Criterion,
    snapshot: &Snapshot,
    operation: &str,
    ours: impl Fn(&IdSet) -> u64,
    theirs: impl Fn(&RoaringBitmap) -> u64,
) {
    let mut group = criterion.benchmark_group(operation);
    for (name, n) in [("dense", 0), ("sparse", 2)] {
        let bytes = stored(&set(snapshot, n));
        let ready = restored(&bytes);
        assert_eq!(ours(&set(snapshot, n)), theirs(&ready));

        group.bench_function(BenchmarkId::new("gindex", name), |bencher| {
            bencher.iter(|| ours(&set(snapshot, n)))
        });
        group.bench_function(BenchmarkId::new("roaring/stored", name), |bencher| {
            bencher.iter(|| theirs(&restored(&bytes)))
        });
        group.bench_function(BenchmarkId::new("roaring/ready", name), |bencher| {
            bencher.iter(|| theirs(black_box(&ready)))
        });
    }
}

fn sets(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let mut writer = Writer::open(folder.path(), Options::default()).expect("a new database");
    fill(&mut writer).expect("room for the links");
    let snapshot = writer.store().snapshot();

    intersect(criterion, &snapshot);
    one_set(
        criterion,
        &snapshot,
        "walk",
        |set| set.iter().map(u64::from).sum(),
        |set| set.iter().map(u64::from).sum(),
    );
    let probes = || (0..LINKS).step_by(100_003);
    one_set(
        criterion,
        &snapshot,
        "probe",
        |set| probes().filter(|&id| set.contains(id)).count() as u64,
        |set| probes().filter(|&id| set.contains(id)).count() as u64,
    );
}

criterion_group!(benches, sets);
criterion_main!(benches);
