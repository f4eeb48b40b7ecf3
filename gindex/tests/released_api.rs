//! Every public item of `gindex` in the release 0e816ba, used as a program could use it then.
//!
//! The check is that this compiles. It was listed from that release's rustdoc: each function with
//! its signature, each struct and enum taken apart, each trait implemented. If it stops compiling, a
//! user's program has too, so mend the crate and leave this file as it is.

#![allow(unused, deprecated, clippy::all)]

macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            check::<$type>()
        };
    };
}

#[rustfmt::skip]
mod change {
    fn parts<'a>(value: &gindex::Change<'a>) {
        match value {
            gindex::Change::Create => {}
            gindex::Change::CreateFolder => {}
            gindex::Change::Write(field_0, field_1) => { let _: &u64 = field_0; let _: &&'a [u8] = field_1; }
            gindex::Change::Truncate(field_0) => { let _: &u64 = field_0; }
            gindex::Change::Sync => {}
            gindex::Change::Rename(field_0) => { let _: &&'a std::path::Path = field_0; }
            gindex::Change::Remove => {}
            _ => {}
        }
    }
    implements!(gindex::Change<'static>: Clone + Copy + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod clock {
    fn parts(value: &gindex::Clock) {
        match value {
            gindex::Clock::System => {}
            gindex::Clock::Counter => {}
        }
    }
    implements!(gindex::Clock: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod disk {
    #[derive(Debug)]
    struct Own;
    impl gindex::Disk for Own {
        fn change(&self, _: &std::path::Path, _: gindex::Change<'_>, _: &mut dyn FnMut() -> std::io::Result<()>) -> std::io::Result<()> { unreachable!() }
    }
    fn as_object(_: &dyn gindex::Disk) {}
    fn change<Any: gindex::Disk>(this: &Any, path: &std::path::Path, change: gindex::Change<'_>, perform: &mut dyn FnMut() -> std::io::Result<()>) -> std::io::Result<()> { gindex::Disk::change(this, path, change, perform) }
}

#[rustfmt::skip]
mod error {
    fn parts(value: &gindex::Error) {
        match value {
            gindex::Error::Io { action, path, source } => { let _: &&'static str = action; let _: &std::path::PathBuf = path; let _: &std::io::Error = source; }
            gindex::Error::Missing(field_0) => { let _: &std::path::PathBuf = field_0; }
            gindex::Error::Locked { folder, holder } => { let _: &std::path::PathBuf = folder; let _: &String = holder; }
            gindex::Error::Damaged { path, offset } => { let _: &std::path::PathBuf = path; let _: &u64 = offset; }
            gindex::Error::NewerFormat { path, version } => { let _: &std::path::PathBuf = path; let _: &u32 = version; }
            gindex::Error::Halted(field_0) => { let _: &String = field_0; }
            gindex::Error::Refused(field_0) => { let _: &&'static str = field_0; }
            _ => {}
        }
    }
    fn is_damage(this: &gindex::Error) -> bool { gindex::Error::is_damage(this) }
    implements!(gindex::Error: Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display);
}

#[rustfmt::skip]
mod guid {
    const _: gindex::Guid = gindex::Guid::NULL;
    const _: u64 = gindex::Guid::DATABASE_ID_MAX;
    const _: u64 = gindex::Guid::SERIAL_MAX;
    const fn new(database_id: u64, serial: u64) -> gindex::Guid { gindex::Guid::new(database_id, serial) }
    const fn from_bits(bits: u128) -> gindex::Guid { gindex::Guid::from_bits(bits) }
    const fn bits(this: gindex::Guid) -> u128 { gindex::Guid::bits(this) }
    const fn database_id(this: gindex::Guid) -> u64 { gindex::Guid::database_id(this) }
    const fn serial(this: gindex::Guid) -> u64 { gindex::Guid::serial(this) }
    fn parse(text: &[u8]) -> Option<gindex::Guid> { gindex::Guid::parse(text) }
    fn to_hex(this: gindex::Guid) -> [u8; 32] { gindex::Guid::to_hex(this) }
    implements!(gindex::Guid: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::hash::Hash);
}

#[rustfmt::skip]
mod id_set {
    const _: usize = gindex::IdSet::BATCH;
    fn from_range<'a>(range: std::ops::Range<gindex::Id>) -> gindex::IdSet<'a> { gindex::IdSet::from_range(range) }
    fn from_sorted<'a>(ids: Vec<gindex::Id>) -> gindex::IdSet<'a> { gindex::IdSet::from_sorted(ids) }
    fn len<'a>(this: &gindex::IdSet<'a>) -> usize { gindex::IdSet::len(this) }
    fn len_below<'a>(this: &gindex::IdSet<'a>, end: gindex::Id) -> usize { gindex::IdSet::len_below(this, end) }
    fn is_empty<'a>(this: &gindex::IdSet<'a>) -> bool { gindex::IdSet::is_empty(this) }
    fn contains<'a>(this: &gindex::IdSet<'a>, id: gindex::Id) -> bool { gindex::IdSet::contains(this, id) }
    fn iter<'this, 'a>(this: &'this gindex::IdSet<'a>) -> gindex::Iter<'this> { gindex::IdSet::iter(this) }
    fn iter_from<'this, 'a>(this: &'this gindex::IdSet<'a>, start: gindex::Id) -> gindex::Iter<'this> { gindex::IdSet::iter_from(this, start) }
    fn last_below<'a>(this: &gindex::IdSet<'a>, end: gindex::Id) -> Option<gindex::Id> { gindex::IdSet::last_below(this, end) }
    fn copy_from<'a>(this: &gindex::IdSet<'a>, start: gindex::Id, out: &mut [gindex::Id]) -> usize { gindex::IdSet::copy_from(this, start, out) }
    fn members<'a>(this: &gindex::IdSet<'a>, probes: &[gindex::Id]) -> u64 { gindex::IdSet::members(this, probes) }
    implements!(gindex::IdSet<'static>: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod index {
    fn links<'a>(this: gindex::Index<'a>, linkage: gindex::Linkage, endpoint: gindex::Id) -> gindex::IdSet<'a> { gindex::Index::links(this, linkage, endpoint) }
    fn likely_links<'a>(this: gindex::Index<'a>, linkage: gindex::Linkage, endpoint: gindex::Id, type_id: gindex::Id) -> gindex::IdSet<'a> { gindex::Index::likely_links(this, linkage, endpoint, type_id) }
    fn push_few_links<'a>(this: gindex::Index<'a>, linkage: gindex::Linkage, endpoint: gindex::Id, type_id: Option<gindex::Id>, out: &mut Vec<gindex::Id>) -> bool { gindex::Index::push_few_links(this, linkage, endpoint, type_id, out) }
    fn typed_links<'a>(this: gindex::Index<'a>, linkage: gindex::Linkage, endpoint: gindex::Id, type_id: gindex::Id) -> gindex::IdSet<'a> { gindex::Index::typed_links(this, linkage, endpoint, type_id) }
    fn endpoints<'a>(this: gindex::Index<'a>, linkage: gindex::Linkage, type_id: Option<gindex::Id>) -> impl Iterator<Item = gindex::IdSet<'a>> { gindex::Index::endpoints(this, linkage, type_id) }
    fn busy_endpoints<'a>(this: gindex::Index<'a>, linkage: gindex::Linkage, type_id: Option<gindex::Id>, links_min: u64) -> Vec<gindex::IdSet<'a>> { gindex::Index::busy_endpoints(this, linkage, type_id, links_min) }
    fn stale<'a>(this: gindex::Index<'a>) -> impl Iterator<Item = gindex::IdSet<'a>> { gindex::Index::stale(this) }
    fn with_trait<'a>(this: gindex::Index<'a>, wanted: gindex::Trait) -> gindex::IdSet<'a> { gindex::Index::with_trait(this, wanted) }
    fn everything<'a>(this: gindex::Index<'a>) -> gindex::IdSet<'a> { gindex::Index::everything(this) }
    fn values_like<'a>(this: gindex::Index<'a>, value: &[u8]) -> gindex::IdSet<'a> { gindex::Index::values_like(this, value) }
    fn names_like<'a>(this: gindex::Index<'a>, name: &[u8]) -> gindex::IdSet<'a> { gindex::Index::names_like(this, name) }
    fn walk<'a>(this: gindex::Index<'a>, order: gindex::Order) -> gindex::Walk<'a> { gindex::Index::walk(this, order) }
    fn with_word<'a>(this: gindex::Index<'a>, word: &[u8]) -> gindex::IdSet<'a> { gindex::Index::with_word(this, word) }
    fn terms<'a>(this: gindex::Index<'a>, needle: &gindex::text::Needle) -> gindex::Terms<'a> { gindex::Index::terms(this, needle) }
    fn is_literal<'a>(this: gindex::Index<'a>, needle: &gindex::text::Needle) -> bool { gindex::Index::is_literal(this, needle) }
    implements!(gindex::Index<'static>: Clone + Copy + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod iter {
    implements!(gindex::Iter<'static>: Clone + Iterator<Item = u32> + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod key {
    fn parts<'k>(value: &gindex::Key<'k>) {
        match value {
            gindex::Key::Text(field_0) => { let _: &&'k [u8] = field_0; }
            gindex::Key::Time(field_0) => { let _: &gindex::Timestamp = field_0; }
        }
    }
    implements!(gindex::Key<'static>: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod linkage {
    fn parts(value: &gindex::Linkage) {
        match value {
            gindex::Linkage::Left => {}
            gindex::Linkage::Right => {}
            gindex::Linkage::Type => {}
            gindex::Linkage::Scope => {}
        }
    }
    const _: [gindex::Linkage; 4] = gindex::Linkage::ALL;
    fn name(this: gindex::Linkage) -> &'static str { gindex::Linkage::name(this) }
    implements!(gindex::Linkage: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod options {
    fn parts(value: &gindex::Options) {
        let gindex::Options { create, sync, database_id, clock, tuning, disk, .. } = value;
        let _: &bool = create;
        let _: &bool = sync;
        let _: &u64 = database_id;
        let _: &gindex::Clock = clock;
        let _: &gindex::Tuning = tuning;
        let _: &std::sync::Arc<dyn gindex::Disk> = disk;
    }
    implements!(gindex::Options: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod order {
    fn parts(value: &gindex::Order) {
        match value {
            gindex::Order::Value(field_0) => { let _: &gindex::text::Comparator = field_0; }
            gindex::Order::Name => {}
            gindex::Order::Timestamp => {}
            _ => {}
        }
    }
    fn key(this: gindex::Order, snapshot: &gindex::Snapshot, id: gindex::Id) -> Option<gindex::Key<'_>> { gindex::Order::key(this, snapshot, id) }
    fn compare(this: gindex::Order, a: Option<gindex::Key<'_>>, b: Option<gindex::Key<'_>>) -> std::cmp::Ordering { gindex::Order::compare(this, a, b) }
    implements!(gindex::Order: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod paths {
    use gindex::text as _;
}

#[rustfmt::skip]
mod primitive {
    fn parts<'a>(value: &gindex::Primitive<'a>) {
        let gindex::Primitive { foreign_guid, links, previous, name, value, valuetype, timestamp, live, archival, txstart } = value;
        let _: &Option<gindex::Guid> = foreign_guid;
        let _: &[Option<gindex::Id>; 4] = links;
        let _: &Option<gindex::Id> = previous;
        let _: &Option<&'a [u8]> = name;
        let _: &Option<&'a [u8]> = value;
        let _: &u8 = valuetype;
        let _: &gindex::Timestamp = timestamp;
        let _: &bool = live;
        let _: &bool = archival;
        let _: &bool = txstart;
    }
    const fn node<'own>(timestamp: gindex::Timestamp) -> gindex::Primitive<'own> { gindex::Primitive::node(timestamp) }
    const fn link<'own>(this: &gindex::Primitive<'own>, linkage: gindex::Linkage) -> Option<gindex::Id> { gindex::Primitive::link(this, linkage) }
    implements!(gindex::Primitive<'static>: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod record {
    fn link(this: &gindex::Record, linkage: gindex::Linkage) -> Option<gindex::Id> { gindex::Record::link(this, linkage) }
    fn timestamp(this: &gindex::Record) -> gindex::Timestamp { gindex::Record::timestamp(this) }
    fn valuetype(this: &gindex::Record) -> u8 { gindex::Record::valuetype(this) }
    fn live(this: &gindex::Record) -> bool { gindex::Record::live(this) }
    fn archival(this: &gindex::Record) -> bool { gindex::Record::archival(this) }
    fn has_value(this: &gindex::Record) -> bool { gindex::Record::has_value(this) }
    fn has_name(this: &gindex::Record) -> bool { gindex::Record::has_name(this) }
    fn has_previous(this: &gindex::Record) -> bool { gindex::Record::has_previous(this) }
    implements!(gindex::Record: Clone + Copy + Send + Sync + Unpin + bytemuck::Pod + bytemuck::Zeroable + std::fmt::Debug);
}

#[rustfmt::skip]
mod root_items {
    const _: u32 = gindex::FORMAT_VERSION;
    fn alias_history_hash(value: gindex::HistoryHash) -> [u8; 32] { value }
    fn alias_horizon(value: gindex::Horizon) -> u32 { value }
    fn alias_id(value: gindex::Id) -> u32 { value }
    const _: usize = gindex::PRIMITIVE_BYTES_MAX;
    fn alias_result<T, E>(value: gindex::Result<T, E>) -> Result<T, E> { value }
    fn short_alias_result<T>(value: gindex::Result<T>) -> Result<T, gindex::Error> { value }
    fn salvage(source: &std::path::Path, target: &std::path::Path, options: gindex::Options) -> gindex::Result<gindex::Salvaged> { gindex::salvage(source, target, options) }
}

#[rustfmt::skip]
mod salvaged {
    fn parts(value: &gindex::Salvaged) {
        let gindex::Salvaged { horizon, damage, .. } = value;
        let _: &gindex::Horizon = horizon;
        let _: &Option<gindex::Error> = damage;
    }
    implements!(gindex::Salvaged: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod set_builder {
    fn new(horizon: gindex::Horizon) -> gindex::SetBuilder { gindex::SetBuilder::new(horizon) }
    fn insert(this: &mut gindex::SetBuilder, id: gindex::Id) { gindex::SetBuilder::insert(this, id) }
    fn insert_all(this: &mut gindex::SetBuilder, set: &gindex::IdSet<'_>) { gindex::SetBuilder::insert_all(this, set) }
    fn remove(this: &mut gindex::SetBuilder, id: gindex::Id) { gindex::SetBuilder::remove(this, id) }
    fn bytes(this: &gindex::SetBuilder) -> usize { gindex::SetBuilder::bytes(this) }
    fn finish(this: gindex::SetBuilder) -> gindex::IdSet<'static> { gindex::SetBuilder::finish(this) }
    implements!(gindex::SetBuilder: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod snapshot {
    fn is_current(this: &gindex::Snapshot, id: gindex::Id) -> bool { gindex::Snapshot::is_current(this, id) }
    fn retired<'this>(this: &'this gindex::Snapshot) -> impl Iterator<Item = gindex::IdSet<'this>> { gindex::Snapshot::retired(this) }
    fn retired_is_exact(this: &gindex::Snapshot) -> bool { gindex::Snapshot::retired_is_exact(this) }
    fn overhang(this: &gindex::Snapshot) -> std::ops::Range<gindex::Id> { gindex::Snapshot::overhang(this) }
    fn successor(this: &gindex::Snapshot, id: gindex::Id) -> Option<gindex::Id> { gindex::Snapshot::successor(this, id) }
    fn original(this: &gindex::Snapshot, id: gindex::Id) -> gindex::Id { gindex::Snapshot::original(this, id) }
    fn revisions<'this>(this: &'this gindex::Snapshot, id: gindex::Id) -> gindex::IdSet<'this> { gindex::Snapshot::revisions(this, id) }
    fn newest(this: &gindex::Snapshot, id: gindex::Id) -> gindex::Id { gindex::Snapshot::newest(this, id) }
    fn id_of(this: &gindex::Snapshot, guid: gindex::Guid) -> Option<gindex::Id> { gindex::Snapshot::id_of(this, guid) }
    fn guids_ascend(this: &gindex::Snapshot) -> bool { gindex::Snapshot::guids_ascend(this) }
    fn horizon_at(this: &gindex::Snapshot, time: gindex::Timestamp) -> gindex::Horizon { gindex::Snapshot::horizon_at(this, time) }
    fn index<'this>(this: &'this gindex::Snapshot, versions: gindex::Versions) -> gindex::Index<'this> { gindex::Snapshot::index(this, versions) }
    fn scrub_log(this: &gindex::Snapshot) -> gindex::Result<()> { gindex::Snapshot::scrub_log(this) }
    fn scrub_indexes(this: &gindex::Snapshot) -> gindex::Result<()> { gindex::Snapshot::scrub_indexes(this) }
    fn verify(this: &gindex::Snapshot, id: gindex::Id) -> Vec<&'static str> { gindex::Snapshot::verify(this, id) }
    fn horizon(this: &gindex::Snapshot) -> gindex::Horizon { gindex::Snapshot::horizon(this) }
    fn rewind(this: &mut gindex::Snapshot, horizon: gindex::Horizon) { gindex::Snapshot::rewind(this, horizon) }
    fn charge(this: &gindex::Snapshot, steps: u64) { gindex::Snapshot::charge(this, steps) }
    fn database_id(this: &gindex::Snapshot) -> u64 { gindex::Snapshot::database_id(this) }
    fn check(this: &gindex::Snapshot) -> gindex::Result<()> { gindex::Snapshot::check(this) }
    fn history_hash(this: &gindex::Snapshot) -> gindex::HistoryHash { gindex::Snapshot::history_hash(this) }
    fn history_hash_at(this: &gindex::Snapshot, horizon: gindex::Horizon) -> gindex::HistoryHash { gindex::Snapshot::history_hash_at(this, horizon) }
    fn derived<T: Copy + Send + Sync + 'static>(this: &gindex::Snapshot, derive: fn(&gindex::Snapshot) -> T) -> T { gindex::Snapshot::derived(this, derive) }
    fn record<'this>(this: &'this gindex::Snapshot, id: gindex::Id) -> &'this gindex::Record { gindex::Snapshot::record(this, id) }
    fn prefetch(this: &gindex::Snapshot, ids: impl Iterator<Item = gindex::Id>) { gindex::Snapshot::prefetch(this, ids) }
    fn primitive<'this>(this: &'this gindex::Snapshot, id: gindex::Id) -> gindex::Primitive<'this> { gindex::Snapshot::primitive(this, id) }
    fn value<'this>(this: &'this gindex::Snapshot, id: gindex::Id) -> Option<&'this [u8]> { gindex::Snapshot::value(this, id) }
    fn name<'this>(this: &'this gindex::Snapshot, id: gindex::Id) -> Option<&'this [u8]> { gindex::Snapshot::name(this, id) }
    fn guid(this: &gindex::Snapshot, id: gindex::Id) -> gindex::Guid { gindex::Snapshot::guid(this, id) }
    fn previous(this: &gindex::Snapshot, id: gindex::Id) -> Option<gindex::Id> { gindex::Snapshot::previous(this, id) }
    fn generation(this: &gindex::Snapshot, id: gindex::Id) -> u32 { gindex::Snapshot::generation(this, id) }
    fn segment_count(this: &gindex::Snapshot) -> usize { gindex::Snapshot::segment_count(this) }
    fn has_retired(this: &gindex::Snapshot) -> bool { gindex::Snapshot::has_retired(this) }
    implements!(gindex::Snapshot: Clone + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod store {
    fn snapshot(this: &gindex::Store) -> gindex::Snapshot { gindex::Store::snapshot(this) }
    fn committed(this: &gindex::Store) -> gindex::Snapshot { gindex::Store::committed(this) }
    implements!(gindex::Store: Clone + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod terms {
    fn steps_min<'own>(this: &gindex::Terms<'own>) -> usize { gindex::Terms::steps_min(this) }
    implements!(gindex::Terms<'static>: Clone + Iterator<Item = gindex::IdSet<'static>> + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod text_comparator {
    fn parts(value: &gindex::text::Comparator) {
        match value {
            gindex::text::Comparator::Default => {}
            gindex::text::Comparator::Octet => {}
            gindex::text::Comparator::CaseInsensitive => {}
            gindex::text::Comparator::Number => {}
            gindex::text::Comparator::Datetime => {}
        }
    }
    fn compare(this: gindex::text::Comparator, a: &[u8], b: &[u8]) -> std::cmp::Ordering { gindex::text::Comparator::compare(this, a, b) }
    fn equal(this: gindex::text::Comparator, a: &[u8], b: &[u8]) -> bool { gindex::text::Comparator::equal(this, a, b) }
    fn sort_key(this: gindex::text::Comparator, text: &[u8], out: &mut Vec<u8>) { gindex::text::Comparator::sort_key(this, text, out) }
    implements!(gindex::text::Comparator: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod text_items {
    fn is_number(text: &[u8]) -> bool { gindex::text::is_number(text) }
    fn is_space(byte: u8) -> bool { gindex::text::is_space(byte) }
    fn is_word_byte(byte: u8) -> bool { gindex::text::is_word_byte(byte) }
    fn number_spans(text: &[u8]) -> impl Iterator<Item = std::ops::Range<usize>> { gindex::text::number_spans(text) }
}

#[rustfmt::skip]
mod text_needle {
    fn parts(value: &gindex::text::Needle) {
        match value {
            gindex::text::Needle::Word(field_0) => { let _: &Vec<u8> = field_0; }
            gindex::text::Needle::Prefix(field_0) => { let _: &Vec<u8> = field_0; }
            gindex::text::Needle::Infix(field_0) => { let _: &Vec<u8> = field_0; }
        }
    }
    fn for_part(part: &[u8], starts_word: bool, ends_word: bool) -> Option<gindex::text::Needle> { gindex::text::Needle::for_part(part, starts_word, ends_word) }
    fn finds(this: &gindex::text::Needle, text: &[u8]) -> bool { gindex::text::Needle::finds(this, text) }
    implements!(gindex::text::Needle: Clone + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod timestamp {
    const _: u64 = gindex::Timestamp::TICKS_PER_SECOND;
    const _: gindex::Timestamp = gindex::Timestamp::MIN;
    const _: gindex::Timestamp = gindex::Timestamp::MAX;
    const fn from_ticks(ticks: u64) -> gindex::Timestamp { gindex::Timestamp::from_ticks(ticks) }
    const fn ticks(this: gindex::Timestamp) -> u64 { gindex::Timestamp::ticks(this) }
    implements!(gindex::Timestamp: Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod r#trait {
    fn parts(value: &gindex::Trait) {
        match value {
            gindex::Trait::Link(field_0, field_1) => { let _: &gindex::Linkage = field_0; let _: &bool = field_1; }
            gindex::Trait::Value(field_0) => { let _: &bool = field_0; }
            gindex::Trait::Name(field_0) => { let _: &bool = field_0; }
            gindex::Trait::Previous(field_0) => { let _: &bool = field_0; }
            gindex::Trait::Live(field_0) => { let _: &bool = field_0; }
            gindex::Trait::Archival(field_0) => { let _: &bool = field_0; }
            gindex::Trait::Valuetype(field_0) => { let _: &u8 = field_0; }
            _ => {}
        }
    }
    fn holds_for(this: gindex::Trait, record: &gindex::Record) -> bool { gindex::Trait::holds_for(this, record) }
    implements!(gindex::Trait: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod tuning {
    fn parts(value: &gindex::Tuning) {
        let gindex::Tuning { journal_bytes_max, inline_weight, checkpoint_weight, segment_weight_max, past_weight_max, .. } = value;
        let _: &usize = journal_bytes_max;
        let _: &u64 = inline_weight;
        let _: &u64 = checkpoint_weight;
        let _: &u64 = segment_weight_max;
        let _: &u64 = past_weight_max;
    }
    implements!(gindex::Tuning: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod versions {
    fn parts(value: &gindex::Versions) {
        match value {
            gindex::Versions::All => {}
            gindex::Versions::Current => {}
        }
    }
    implements!(gindex::Versions: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod walk {
    fn remaining<'a>(this: &gindex::Walk<'a>) -> usize { gindex::Walk::remaining(this) }
    fn start_at<'a>(this: &mut gindex::Walk<'a>, key: gindex::Key<'_>, inclusive: bool) { gindex::Walk::start_at(this, key, inclusive) }
    fn end_at<'a>(this: &mut gindex::Walk<'a>, key: gindex::Key<'_>, inclusive: bool) { gindex::Walk::end_at(this, key, inclusive) }
    fn drain_into<'a>(this: &mut gindex::Walk<'a>, out: &mut [gindex::Id]) -> usize { gindex::Walk::drain_into(this, out) }
    fn trim<'a>(this: &mut gindex::Walk<'a>, back: bool, is_wanted: impl Fn(gindex::Id) -> bool) -> usize { gindex::Walk::trim(this, back, is_wanted) }
    implements!(gindex::Walk<'static>: Clone + DoubleEndedIterator + Iterator<Item = gindex::IdSet<'static>> + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod writer {
    fn open(folder: impl AsRef<std::path::Path>, options: gindex::Options) -> gindex::Result<gindex::Writer> { gindex::Writer::open(folder, options) }
    fn store(this: &gindex::Writer) -> gindex::Store { gindex::Writer::store(this) }
    fn horizon(this: &gindex::Writer) -> gindex::Horizon { gindex::Writer::horizon(this) }
    fn database_id(this: &gindex::Writer) -> u64 { gindex::Writer::database_id(this) }
    fn snapshot<'this>(this: &'this mut gindex::Writer) -> gindex::Result<&'this gindex::Snapshot> { gindex::Writer::snapshot(this) }
    fn ask<T>(this: &mut gindex::Writer, matters: impl Fn(&gindex::Snapshot, &gindex::Primitive<'_>) -> bool, question: impl FnOnce(&gindex::Snapshot) -> T) -> gindex::Result<T> { gindex::Writer::ask(this, matters, question) }
    fn guid(this: &gindex::Writer, id: gindex::Id) -> gindex::Result<gindex::Guid> { gindex::Writer::guid(this, id) }
    fn history_hash(this: &mut gindex::Writer) -> gindex::Result<gindex::HistoryHash> { gindex::Writer::history_hash(this) }
    fn last_tick(this: &gindex::Writer) -> gindex::Timestamp { gindex::Writer::last_tick(this) }
    fn tick(this: &mut gindex::Writer) -> gindex::Timestamp { gindex::Writer::tick(this) }
    fn advance_clock(this: &mut gindex::Writer, past: gindex::Timestamp) { gindex::Writer::advance_clock(this, past) }
    fn append(this: &mut gindex::Writer, primitive: &gindex::Primitive<'_>) -> gindex::Result<gindex::Id> { gindex::Writer::append(this, primitive) }
    fn roll_back(this: &mut gindex::Writer, horizon: gindex::Horizon) { gindex::Writer::roll_back(this, horizon) }
    fn commit(this: &mut gindex::Writer) -> gindex::Result<()> { gindex::Writer::commit(this) }
    fn checkpoint(this: &mut gindex::Writer) -> gindex::Result<()> { gindex::Writer::checkpoint(this) }
    fn check_running(this: &gindex::Writer) -> gindex::Result<()> { gindex::Writer::check_running(this) }
    fn set_sync(this: &mut gindex::Writer, sync: bool) { gindex::Writer::set_sync(this, sync) }
    fn erase(this: &mut gindex::Writer, database_id: u64) -> gindex::Result<()> { gindex::Writer::erase(this, database_id) }
    fn reveal(this: &mut gindex::Writer, horizon: gindex::Horizon) { gindex::Writer::reveal(this, horizon) }
    fn truncate(this: &mut gindex::Writer, horizon: gindex::Horizon) -> gindex::Result<()> { gindex::Writer::truncate(this, horizon) }
    fn await_merges(this: &gindex::Writer) { gindex::Writer::await_merges(this) }
    fn close(this: gindex::Writer) -> gindex::Result<()> { gindex::Writer::close(this) }
    implements!(gindex::Writer: Send + Sync + Unpin + std::fmt::Debug);
}
