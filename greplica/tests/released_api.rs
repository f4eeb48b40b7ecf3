//! Every public item of `greplica` in the release 0e816ba, used as a program could use it then.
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
mod badge {
    fn parts(value: &greplica::Badge) {
        let greplica::Badge { cluster, epoch, server } = value;
        let _: &u64 = cluster;
        let _: &greplica::Epoch = epoch;
        let _: &greplica::ServerId = server;
    }
    implements!(greplica::Badge: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod batch {
    fn parts(value: &greplica::Batch) {
        let greplica::Batch { start, commit, visible, .. } = value;
        let _: &gindex::Id = start;
        let _: &Option<greplica::Commit> = commit;
        let _: &gindex::Horizon = visible;
    }
    fn primitives<'this>(this: &'this greplica::Batch) -> impl Iterator<Item = greplica::Result<gindex::Primitive<'this>>> { greplica::Batch::primitives(this) }
    implements!(greplica::Batch: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod bid {
    fn parts(value: &greplica::Bid) {
        let greplica::Bid { epoch, horizon } = value;
        let _: &greplica::Epoch = epoch;
        let _: &gindex::Horizon = horizon;
    }
    implements!(greplica::Bid: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod charter {
    fn epoch(this: &greplica::Charter) -> greplica::Epoch { greplica::Charter::epoch(this) }
    fn master(this: &greplica::Charter) -> Option<greplica::Lease> { greplica::Charter::master(this) }
    fn in_sync<'this>(this: &'this greplica::Charter) -> &'this [greplica::ServerId] { greplica::Charter::in_sync(this) }
    implements!(greplica::Charter: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = greplica::Error>);
}

#[rustfmt::skip]
mod commit {
    fn parts(value: &greplica::Commit) {
        let greplica::Commit { position, clock, .. } = value;
        let _: &greplica::Position = position;
        let _: &gindex::Timestamp = clock;
    }
    implements!(greplica::Commit: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod database {
    fn parts<'a>(value: &greplica::Database<'a>) {
        let greplica::Database { writer, folder, sandbox } = value;
        let _: &&'a mut gindex::Writer = writer;
        let _: &&'a std::path::Path = folder;
        let _: &Option<&'a mut greplica::Sandbox> = sandbox;
    }
    fn standing<'own>(this: &mut greplica::Database<'own>, fresh: greplica::ServerId) -> greplica::Result<greplica::Standing> { greplica::Database::standing(this, fresh) }
    implements!(greplica::Database<'static>: Send + Sync + Unpin + greplica::Log + std::fmt::Debug);
}

#[rustfmt::skip]
mod errand {
    fn parts(value: &greplica::Errand) {
        match value {
            greplica::Errand::Announce(field_0) => { let _: &greplica::Session = field_0; }
            greplica::Errand::Propose(field_0) => { let _: &greplica::Proposal = field_0; }
        }
    }
    implements!(greplica::Errand: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod error {
    fn parts(value: &greplica::Error) {
        match value {
            greplica::Error::Diverged { first, detail } => { let _: &gindex::Id = first; let _: &String = detail; }
            greplica::Error::Behind(field_0) => { let _: &u32 = field_0; }
            greplica::Error::Fenced => {}
            greplica::Error::Refused(field_0) => { let _: &String = field_0; }
            greplica::Error::Protocol(field_0) => { let _: &&'static str = field_0; }
            greplica::Error::Store(field_0) => { let _: &gindex::Error = field_0; }
            greplica::Error::Io(field_0) => { let _: &std::io::Error = field_0; }
            _ => {}
        }
    }
    implements!(greplica::Error: From<gindex::Error> + From<std::io::Error> + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display);
}

#[rustfmt::skip]
mod fate {
    fn parts(value: &greplica::Fate) {
        match value {
            greplica::Fate::Pending => {}
            greplica::Fate::Confirmed => {}
            greplica::Fate::Unknown => {}
        }
    }
    implements!(greplica::Fate: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod feed {
    fn new<H: greplica::History>(hello: &greplica::Message, pace: greplica::Pace) -> greplica::Result<greplica::Feed<H>> { greplica::Feed::new(hello, pace) }
    fn serves_member<H: greplica::History>(this: &greplica::Feed<H>) -> bool { greplica::Feed::serves_member(this) }
    fn welcome<H: greplica::History>(this: &mut greplica::Feed<H>, source: greplica::Source<H>) -> greplica::Result<greplica::Message> { greplica::Feed::welcome(this, source) }
    fn receive<H: greplica::History>(this: &mut greplica::Feed<H>, message: &greplica::Message) -> greplica::Result<Option<greplica::Message>> { greplica::Feed::receive(this, message) }
    fn report<H: greplica::History>(this: &greplica::Feed<H>, message: &greplica::Message) -> Option<greplica::Report> { greplica::Feed::report(this, message) }
    fn next<H: greplica::History>(this: &mut greplica::Feed<H>, present: greplica::Source<H>, heartbeat: bool) -> greplica::Result<Option<greplica::Message>> { greplica::Feed::next(this, present, heartbeat) }
}

#[rustfmt::skip]
mod history {
    struct Own;
    impl greplica::History for Own {
        fn database_id(&self) -> u64 { unreachable!() }
        fn horizon(&self) -> gindex::Horizon { unreachable!() }
        fn position(&self, _: gindex::Horizon) -> greplica::Result<greplica::Position> { unreachable!() }
        fn primitive(&self, _: gindex::Id) -> gindex::Primitive<'_> { unreachable!() }
    }
    fn as_object(_: &dyn greplica::History) {}
    fn database_id<Any: greplica::History>(this: &Any) -> u64 { greplica::History::database_id(this) }
    fn horizon<Any: greplica::History>(this: &Any) -> gindex::Horizon { greplica::History::horizon(this) }
    fn position<Any: greplica::History>(this: &Any, horizon: gindex::Horizon) -> greplica::Result<greplica::Position> { greplica::History::position(this, horizon) }
    fn primitive<'this, Any: greplica::History>(this: &'this Any, id: gindex::Id) -> gindex::Primitive<'this> { greplica::History::primitive(this, id) }
}

#[rustfmt::skip]
mod log {
    struct Own;
    impl greplica::Log for Own {
        fn horizon(&self) -> gindex::Horizon { unreachable!() }
        fn position(&self, _: gindex::Horizon) -> greplica::Result<greplica::Position> { unreachable!() }
        fn adopt(&mut self, _: u64) -> greplica::Result<()> { unreachable!() }
        fn append(&mut self, _: &gindex::Primitive<'_>) -> greplica::Result<()> { unreachable!() }
        fn commit(&mut self, _: &greplica::Commit) -> greplica::Result<()> { unreachable!() }
        fn roll_back(&mut self) { unreachable!() }
        fn reveal(&mut self, _: gindex::Horizon) { unreachable!() }
        fn set_aside(&mut self, _: gindex::Horizon) -> greplica::Result<()> { unreachable!() }
        fn remember(&mut self, _: &greplica::Standing) -> greplica::Result<()> { unreachable!() }
    }
    fn as_object(_: &dyn greplica::Log) {}
    fn horizon<Any: greplica::Log>(this: &Any) -> gindex::Horizon { greplica::Log::horizon(this) }
    fn position<Any: greplica::Log>(this: &Any, horizon: gindex::Horizon) -> greplica::Result<greplica::Position> { greplica::Log::position(this, horizon) }
    fn adopt<Any: greplica::Log>(this: &mut Any, database_id: u64) -> greplica::Result<()> { greplica::Log::adopt(this, database_id) }
    fn append<Any: greplica::Log>(this: &mut Any, primitive: &gindex::Primitive<'_>) -> greplica::Result<()> { greplica::Log::append(this, primitive) }
    fn commit<Any: greplica::Log>(this: &mut Any, commit: &greplica::Commit) -> greplica::Result<()> { greplica::Log::commit(this, commit) }
    fn roll_back<Any: greplica::Log>(this: &mut Any) { greplica::Log::roll_back(this) }
    fn reveal<Any: greplica::Log>(this: &mut Any, horizon: gindex::Horizon) { greplica::Log::reveal(this, horizon) }
    fn set_aside<Any: greplica::Log>(this: &mut Any, horizon: gindex::Horizon) -> greplica::Result<()> { greplica::Log::set_aside(this, horizon) }
    fn remember<Any: greplica::Log>(this: &mut Any, standing: &greplica::Standing) -> greplica::Result<()> { greplica::Log::remember(this, standing) }
}

#[rustfmt::skip]
mod message {
    fn parts(value: &greplica::Message) {
        match value {
            greplica::Message::Hello(field_0) => { let _: &Option<greplica::Badge> = field_0; }
            greplica::Message::Welcome(field_0) => { let _: &_ = field_0; }
            greplica::Message::Probe(field_0) => { let _: &gindex::Horizon = field_0; }
            greplica::Message::Hash(field_0) => { let _: &greplica::Position = field_0; }
            greplica::Message::Start(field_0) => { let _: &greplica::Position = field_0; }
            greplica::Message::Batch(field_0) => { let _: &greplica::Batch = field_0; }
            greplica::Message::Ack(field_0) => { let _: &greplica::Progress = field_0; }
            greplica::Message::Ping => {}
            greplica::Message::Route(field_0) => { let _: &greplica::Route = field_0; }
            greplica::Message::Refusals(field_0) => { let _: &String = field_0; }
            greplica::Message::Farewell(field_0) => { let _: &String = field_0; }
            _ => {}
        }
    }
    const _: &'static str = greplica::Message::OPENING;
    const _: &'static str = greplica::Message::ACCEPTANCE;
    const _: usize = greplica::Message::DOWNSTREAM_BYTES_MAX;
    const _: usize = greplica::Message::UPSTREAM_BYTES_MAX;
    fn encode(this: &greplica::Message, out: &mut Vec<u8>) { greplica::Message::encode(this, out) }
    fn decode(input: &[u8], bytes_max: usize) -> greplica::Result<Option<(greplica::Message, usize)>> { greplica::Message::decode(input, bytes_max) }
    implements!(greplica::Message: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod node {
    fn member(log: &mut impl greplica::Log, cluster: u64, min_in_sync: usize, standing: greplica::Standing) -> greplica::Node { greplica::Node::member(log, cluster, min_in_sync, standing) }
    fn outlook(this: &greplica::Node) -> greplica::Outlook { greplica::Node::outlook(this) }
    fn upstream<'this>(this: &'this greplica::Node) -> Option<&'this greplica::Upstream> { greplica::Node::upstream(this) }
    fn follow(this: &mut greplica::Node, log: &mut impl greplica::Log, upstream: Option<greplica::Upstream>) { greplica::Node::follow(this, log, upstream) }
    fn link(this: &mut greplica::Node, log: &mut impl greplica::Log, upstream: &greplica::Upstream) -> greplica::Result<greplica::Message> { greplica::Node::link(this, log, upstream) }
    fn receive(this: &mut greplica::Node, log: &mut impl greplica::Log, messages: &[greplica::Message]) -> greplica::Result<Option<greplica::Message>> { greplica::Node::receive(this, log, messages) }
    fn unlink(this: &mut greplica::Node, log: &mut impl greplica::Log) { greplica::Node::unlink(this, log) }
    fn is_applying(this: &greplica::Node) -> bool { greplica::Node::is_applying(this) }
    fn ticket(this: &mut greplica::Node, log: &mut impl greplica::Log) -> greplica::Ticket { greplica::Node::ticket(this, log) }
    fn fate(this: &greplica::Node, ticket: greplica::Ticket) -> greplica::Fate { greplica::Node::fate(this, ticket) }
    fn hear(this: &mut greplica::Node, log: &mut impl greplica::Log, report: greplica::Report, now: greplica::Time) { greplica::Node::hear(this, log, report, now) }
    fn observe(this: &mut greplica::Node, log: &mut impl greplica::Log, view: greplica::View, now: greplica::Time) -> greplica::Result<Option<greplica::Errand>> { greplica::Node::observe(this, log, view, now) }
    fn tick(this: &mut greplica::Node, log: &mut impl greplica::Log, now: greplica::Time) -> greplica::Result<()> { greplica::Node::tick(this, log, now) }
    fn close(this: &mut greplica::Node, log: &mut impl greplica::Log) -> greplica::Result<()> { greplica::Node::close(this, log) }
    implements!(greplica::Node: Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod original_feed {
    fn new(snapshot: &gindex::Snapshot, start: gindex::Horizon) -> greplica::original::Feed { greplica::original::Feed::new(snapshot, start) }
    fn acceptance(route: &greplica::Route) -> Vec<u8> { greplica::original::Feed::acceptance(route) }
    fn horizon(this: &greplica::original::Feed) -> gindex::Horizon { greplica::original::Feed::horizon(this) }
    fn next(this: &mut greplica::original::Feed, snapshot: gindex::Snapshot) -> greplica::Result<Option<Vec<u8>>> { greplica::original::Feed::next(this, snapshot) }
    implements!(greplica::original::Feed: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod original_items {
    fn accepted(reply: &[u8], horizon: gindex::Horizon) -> greplica::Result<greplica::Route> { greplica::original::accepted(reply, horizon) }
    fn apply(writer: &mut gindex::Writer, text: &[u8]) -> greplica::Result<()> { greplica::original::apply(writer, text) }
    fn request(horizon: gindex::Horizon) -> String { greplica::original::request(horizon) }
}

#[rustfmt::skip]
mod original_opening {
    fn parts(value: &greplica::original::Opening) {
        match value {
            greplica::original::Opening::Text(field_0) => { let _: &gindex::Horizon = field_0; }
            greplica::original::Opening::Binary => {}
            greplica::original::Opening::Forwarding => {}
        }
    }
    const _: &'static str = greplica::original::Opening::FORWARDING;
    fn parse(request: &[u8], horizon: gindex::Horizon) -> gquery::Result<greplica::original::Opening> { greplica::original::Opening::parse(request, horizon) }
    implements!(greplica::original::Opening: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod outlook {
    fn parts(value: &greplica::Outlook) {
        let greplica::Outlook { epoch, leading, takes_writes, .. } = value;
        let _: &greplica::Epoch = epoch;
        let _: &Option<greplica::Badge> = leading;
        let _: &bool = takes_writes;
    }
    implements!(greplica::Outlook: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod pace {
    fn parts(value: &greplica::Pace) {
        let greplica::Pace { batch_bytes, commit_primitives } = value;
        let _: &usize = batch_bytes;
        let _: &u32 = commit_primitives;
    }
    implements!(greplica::Pace: Clone + Copy + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod paths {
    use greplica::original as _;
}

#[rustfmt::skip]
mod position {
    fn parts(value: &greplica::Position) {
        let greplica::Position { horizon, hash } = value;
        let _: &gindex::Horizon = horizon;
        let _: &gindex::HistoryHash = hash;
    }
    implements!(greplica::Position: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod progress {
    fn parts(value: &greplica::Progress) {
        let greplica::Progress { durable, .. } = value;
        let _: &gindex::Horizon = durable;
    }
    implements!(greplica::Progress: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod proposal {
    fn parts(value: &greplica::Proposal) {
        let greplica::Proposal { revision, charter } = value;
        let _: &u64 = revision;
        let _: &greplica::Charter = charter;
    }
    implements!(greplica::Proposal: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod report {
    implements!(greplica::Report: Clone + Copy + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod root_items {
    fn alias_epoch(value: greplica::Epoch) -> u64 { value }
    fn alias_lease(value: greplica::Lease) -> u64 { value }
    fn alias_result<T, E>(value: greplica::Result<T, E>) -> Result<T, E> { value }
    fn short_alias_result<T>(value: greplica::Result<T>) -> Result<T, greplica::Error> { value }
    fn alias_server_id(value: greplica::ServerId) -> u64 { value }
    fn alias_time(value: greplica::Time) -> std::time::Duration { value }
}

#[rustfmt::skip]
mod route {
    fn parts(value: &greplica::Route) {
        let greplica::Route { master, is_archive } = value;
        let _: &Option<String> = master;
        let _: &bool = is_archive;
    }
    implements!(greplica::Route: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod sandbox {
    fn open(snapshot: &gindex::Snapshot) -> greplica::Result<greplica::Sandbox> { greplica::Sandbox::open(snapshot) }
    fn dateline(this: &greplica::Sandbox) -> Option<gindex::Guid> { greplica::Sandbox::dateline(this) }
    implements!(greplica::Sandbox: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod session {
    fn parts(value: &greplica::Session) {
        let greplica::Session { lease, server, address, bid } = value;
        let _: &greplica::Lease = lease;
        let _: &greplica::ServerId = server;
        let _: &String = address;
        let _: &Option<greplica::Bid> = bid;
    }
    implements!(greplica::Session: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod source {
    fn parts<H>(value: &greplica::Source<H>) {
        let greplica::Source { outlook, history, clock } = value;
        let _: &greplica::Outlook = outlook;
        let _: &H = history;
        let _: &gindex::Timestamp = clock;
    }
}

#[rustfmt::skip]
mod standing {
    fn parts(value: &greplica::Standing) {
        let greplica::Standing { server, cluster, epoch, visible } = value;
        let _: &greplica::ServerId = server;
        let _: &u64 = cluster;
        let _: &greplica::Epoch = epoch;
        let _: &gindex::Horizon = visible;
    }
    implements!(greplica::Standing: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod subscription {
    fn open<S: std::io::Read + std::io::Write>(stream: S, from: Option<greplica::Position>) -> greplica::Result<greplica::Subscription<S>> { greplica::Subscription::open(stream, from) }
    fn open_at<S: std::io::Read + std::io::Write>(stream: S, horizon: u32) -> greplica::Result<(greplica::Subscription<S>, greplica::Position)> { greplica::Subscription::open_at(stream, horizon) }
    fn database_id<S: std::io::Read + std::io::Write>(this: &greplica::Subscription<S>) -> u64 { greplica::Subscription::database_id(this) }
    fn receive<S: std::io::Read + std::io::Write>(this: &mut greplica::Subscription<S>) -> greplica::Result<greplica::Batch> { greplica::Subscription::receive(this) }
}

#[rustfmt::skip]
mod ticket {
    implements!(greplica::Ticket: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod upstream {
    fn parts(value: &greplica::Upstream) {
        let greplica::Upstream { address, epoch } = value;
        let _: &String = address;
        let _: &greplica::Epoch = epoch;
    }
    implements!(greplica::Upstream: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod view {
    fn parts(value: &greplica::View) {
        let greplica::View { revision, charter, sessions, lease } = value;
        let _: &u64 = revision;
        let _: &Option<greplica::Charter> = charter;
        let _: &Vec<greplica::Session> = sessions;
        let _: &greplica::Lease = lease;
    }
    implements!(greplica::View: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}
