//! Every public item of `gquery` in the release 0e816ba, used as a program could use it then.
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

#[test]
fn a_program_writes_by_request_and_reads_by_tree() {
    use gquery::tree::{Clause, Operator, Template};

    let folder = tempfile::tempdir().unwrap();
    let mut writer = gindex::Writer::open(&folder, gindex::Options::default()).unwrap();
    let (settings, mut reply) = (gquery::protocol::Settings::default(), Vec::new());
    let request = gquery::protocol::Request::parse(br#"write (value="a" (<-left value="b"))"#);
    let context = gquery::protocol::Context::new(&settings);
    request.write(&mut writer, context, &mut reply);
    writer.commit().unwrap();

    let template = Template {
        clauses: vec![Clause::Value(Operator::Equal, vec![Some(b"b".into())])],
        ..Template::default()
    };
    let (snapshot, mut meter) = (writer.store().snapshot(), gquery::Meter::unlimited());
    let found = gquery::read::find(&snapshot, &template, 10, &mut meter);
    assert_eq!(found.unwrap(), [1]);
}

#[rustfmt::skip]
mod cost {
    fn parts(value: &gquery::Cost) {
        let gquery::Cost { primitives_read, primitives_written, index_lookups, index_entries_read, index_entries_written, values, memory_bytes, .. } = value;
        let _: &u64 = primitives_read;
        let _: &u64 = primitives_written;
        let _: &u64 = index_lookups;
        let _: &u64 = index_entries_read;
        let _: &u64 = index_entries_written;
        let _: &u64 = values;
        let _: &u64 = memory_bytes;
    }
    implements!(gquery::Cost: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod cost_limits {
    implements!(gquery::CostLimits: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = gquery::Error>);
}

#[rustfmt::skip]
mod database {
    fn open(folder: impl AsRef<std::path::Path>, options: gindex::Options) -> gindex::Result<gquery::Database> { gquery::Database::open(folder, options) }
    fn settings_mut<'this>(this: &'this mut gquery::Database) -> &'this mut gquery::protocol::Settings { gquery::Database::settings_mut(this) }
    fn writer_mut<'this>(this: &'this mut gquery::Database) -> &'this mut gindex::Writer { gquery::Database::writer_mut(this) }
    fn reader(this: &gquery::Database) -> gquery::Reader { gquery::Database::reader(this) }
    fn execute(this: &mut gquery::Database, text: impl AsRef<[u8]>, out: &mut Vec<u8>) -> Option<gquery::Label> { gquery::Database::execute(this, text, out) }
    fn close(this: gquery::Database) -> gindex::Result<()> { gquery::Database::close(this) }
    implements!(gquery::Database: Send + Sync + Unpin);
}

#[rustfmt::skip]
mod dql_items {
    fn envelope(target: &str, content_type: &str, body: &[u8]) -> Vec<u8> { gquery::dql::envelope(target, content_type, body) }
}

#[rustfmt::skip]
mod dql_json {
    fn new<'o>(out: &'o mut Vec<u8>) -> gquery::dql::Json<'o> { gquery::dql::Json::new(out) }
    fn mark<'o>(this: &gquery::dql::Json<'o>) -> usize { gquery::dql::Json::mark(this) }
    fn raw<'this, 'o>(this: &'this mut gquery::dql::Json<'o>, text: &str) -> &'this mut gquery::dql::Json<'o> { gquery::dql::Json::raw(this, text) }
    fn end<'this, 'o>(this: &'this mut gquery::dql::Json<'o>, brackets: &str) -> &'this mut gquery::dql::Json<'o> { gquery::dql::Json::end(this, brackets) }
    fn close<'o>(this: &mut gquery::dql::Json<'o>, bracket: &str, mark: usize) { gquery::dql::Json::close(this, bracket, mark) }
    fn key<'this, 'o>(this: &'this mut gquery::dql::Json<'o>, key: &str) -> &'this mut gquery::dql::Json<'o> { gquery::dql::Json::key(this, key) }
    fn string<'this, 'o>(this: &'this mut gquery::dql::Json<'o>, text: &[u8]) -> &'this mut gquery::dql::Json<'o> { gquery::dql::Json::string(this, text) }
    fn integer<'this, 'o>(this: &'this mut gquery::dql::Json<'o>, number: i64) -> &'this mut gquery::dql::Json<'o> { gquery::dql::Json::integer(this, number) }
    fn float<'this, 'o>(this: &'this mut gquery::dql::Json<'o>, number: f64) -> &'this mut gquery::dql::Json<'o> { gquery::dql::Json::float(this, number) }
    fn uid<'this, 'o>(this: &'this mut gquery::dql::Json<'o>, uid: u64) -> &'this mut gquery::dql::Json<'o> { gquery::dql::Json::uid(this, uid) }
    fn error<'o>(this: &mut gquery::dql::Json<'o>, error: &gquery::Error) { gquery::dql::Json::error(this, error) }
    implements!(gquery::dql::Json<'static>: Send + Sync + Unpin);
}

#[rustfmt::skip]
mod dql_schema_arity {
    fn parts(value: &gquery::dql::schema::Arity) {
        match value {
            gquery::dql::schema::Arity::One => {}
            gquery::dql::schema::Arity::Set => {}
            gquery::dql::schema::Arity::List => {}
        }
    }
    implements!(gquery::dql::schema::Arity: Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + serde::Deserialize<'static> + serde::Serialize + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_schema_field {
    fn parts(value: &gquery::dql::schema::Field) {
        let gquery::dql::schema::Field { name, row, .. } = value;
        let _: &String = name;
        let _: &Option<gquery::dql::schema::Row> = row;
    }
    implements!(gquery::dql::schema::Field: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Deserialize<'static> + serde::Serialize + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_schema_graph {
    fn parts(value: &gquery::dql::schema::Graph) {
        let gquery::dql::schema::Graph { name, short_name, .. } = value;
        let _: &String = name;
        let _: &String = short_name;
    }
    fn find(snapshot: &gindex::Snapshot, name: &str) -> Option<gquery::dql::schema::Graph> { gquery::dql::schema::Graph::find(snapshot, name) }
    implements!(gquery::dql::schema::Graph: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Deserialize<'static> + serde::Serialize + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_schema_items {
    const _: &str = gquery::dql::schema::TYPE_PREDICATE;
}

#[rustfmt::skip]
mod dql_schema_kind {
    fn parts(value: &gquery::dql::schema::Kind) {
        match value {
            gquery::dql::schema::Kind::Default => {}
            gquery::dql::schema::Kind::String => {}
            gquery::dql::schema::Kind::Int => {}
            gquery::dql::schema::Kind::Float => {}
            gquery::dql::schema::Kind::Bool => {}
            gquery::dql::schema::Kind::DateTime => {}
            gquery::dql::schema::Kind::Binary => {}
            gquery::dql::schema::Kind::Uid => {}
            _ => {}
        }
    }
    const fn name(this: gquery::dql::schema::Kind) -> &'static str { gquery::dql::schema::Kind::name(this) }
    const fn datatype(this: gquery::dql::schema::Kind) -> Option<&'static str> { gquery::dql::schema::Kind::datatype(this) }
    fn convert(this: gquery::dql::schema::Kind, text: &str) -> Option<std::borrow::Cow<'_, str>> { gquery::dql::schema::Kind::convert(this, text) }
    implements!(gquery::dql::schema::Kind: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Deserialize<'static> + serde::Serialize + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod dql_schema_node_type {
    fn parts(value: &gquery::dql::schema::NodeType) {
        let gquery::dql::schema::NodeType { name, fields, short_name, graph, .. } = value;
        let _: &String = name;
        let _: &Vec<gquery::dql::schema::Field> = fields;
        let _: &Option<String> = short_name;
        let _: &Option<String> = graph;
    }
    fn find(snapshot: &gindex::Snapshot, name: &str) -> Option<gquery::dql::schema::NodeType> { gquery::dql::schema::NodeType::find(snapshot, name) }
    implements!(gquery::dql::schema::NodeType: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Deserialize<'static> + serde::Serialize + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_schema_predicate {
    fn parts(value: &gquery::dql::schema::Predicate) {
        let gquery::dql::schema::Predicate { name, kind, arity, directives, .. } = value;
        let _: &String = name;
        let _: &gquery::dql::schema::Kind = kind;
        let _: &gquery::dql::schema::Arity = arity;
        let _: &Vec<String> = directives;
    }
    fn find(snapshot: &gindex::Snapshot, name: &str) -> Option<gquery::dql::schema::Predicate> { gquery::dql::schema::Predicate::find(snapshot, name) }
    implements!(gquery::dql::schema::Predicate: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Deserialize<'static> + serde::Serialize + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_schema_row {
    fn parts(value: &gquery::dql::schema::Row) {
        let gquery::dql::schema::Row { kind, arity, target, short_name, partition, nullable, propagate, index, facets, included, .. } = value;
        let _: &gquery::dql::schema::Kind = kind;
        let _: &gquery::dql::schema::Arity = arity;
        let _: &Option<String> = target;
        let _: &String = short_name;
        let _: &Option<String> = partition;
        let _: &bool = nullable;
        let _: &Option<bool> = propagate;
        let _: &Option<String> = index;
        let _: &Vec<String> = facets;
        let _: &Vec<String> = included;
    }
    implements!(gquery::dql::schema::Row: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Deserialize<'static> + serde::Serialize + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_schema_schema {
    fn parts(value: &gquery::dql::schema::Schema) {
        let gquery::dql::schema::Schema { predicates, types, graphs, .. } = value;
        let _: &Vec<gquery::dql::schema::Predicate> = predicates;
        let _: &Vec<gquery::dql::schema::NodeType> = types;
        let _: &Vec<gquery::dql::schema::Graph> = graphs;
    }
    fn read(snapshot: &gindex::Snapshot) -> gquery::dql::schema::Schema { gquery::dql::schema::Schema::read(snapshot) }
    fn write(this: &gquery::dql::schema::Schema, writer: &mut gindex::Writer, request_start: gindex::Horizon) -> gquery::Result<()> { gquery::dql::schema::Schema::write(this, writer, request_start) }
    fn parse(text: &str) -> gquery::Result<gquery::dql::schema::Schema> { gquery::dql::schema::Schema::parse(text) }
    fn declare_rows(this: &mut gquery::dql::schema::Schema) { gquery::dql::schema::Schema::declare_rows(this) }
    implements!(gquery::dql::schema::Schema: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_aggregate {
    fn parts(value: &gquery::dql::syntax::Aggregate) {
        match value {
            gquery::dql::syntax::Aggregate::Min => {}
            gquery::dql::syntax::Aggregate::Max => {}
            gquery::dql::syntax::Aggregate::Sum => {}
            gquery::dql::syntax::Aggregate::Avg => {}
            _ => {}
        }
    }
    const fn name(this: gquery::dql::syntax::Aggregate) -> &'static str { gquery::dql::syntax::Aggregate::name(this) }
    implements!(gquery::dql::syntax::Aggregate: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_argument {
    fn parts<'a>(value: &gquery::dql::syntax::Argument<'a>) {
        match value {
            gquery::dql::syntax::Argument::Quoted(field_0) => { let _: &std::borrow::Cow<'a, str> = field_0; }
            gquery::dql::syntax::Argument::Bare(field_0) => { let _: &std::borrow::Cow<'a, str> = field_0; }
            gquery::dql::syntax::Argument::Val(field_0) => { let _: &&'a str = field_0; }
            _ => {}
        }
    }
    implements!(gquery::dql::syntax::Argument<'static>: Clone + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_attribute {
    fn parts<'a>(value: &gquery::dql::syntax::Attribute<'a>) {
        let gquery::dql::syntax::Attribute { name, reverse, languages, .. } = value;
        let _: &std::borrow::Cow<'a, str> = name;
        let _: &bool = reverse;
        let _: &Option<&'a str> = languages;
    }
    fn key<'a>(this: &gquery::dql::syntax::Attribute<'a>) -> std::borrow::Cow<'a, str> { gquery::dql::syntax::Attribute::key(this) }
    implements!(gquery::dql::syntax::Attribute<'static>: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_block {
    fn parts<'a>(value: &gquery::dql::syntax::Block<'a>) {
        let gquery::dql::syntax::Block { name, variable, root, recursion, selection, .. } = value;
        let _: &&'a str = name;
        let _: &Option<&'a str> = variable;
        let _: &gquery::dql::syntax::Root<'a> = root;
        let _: &Option<gquery::dql::syntax::Recursion> = recursion;
        let _: &gquery::dql::syntax::Selection<'a> = selection;
    }
    implements!(gquery::dql::syntax::Block<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_expression {
    fn parts<'a>(value: &gquery::dql::syntax::Expression<'a>) {
        match value {
            gquery::dql::syntax::Expression::Number(field_0) => { let _: &std::borrow::Cow<'a, str> = field_0; }
            gquery::dql::syntax::Expression::Variable(field_0) => { let _: &&'a str = field_0; }
            gquery::dql::syntax::Expression::Apply(field_0, field_1) => { let _: &&'static str = field_0; let _: &Vec<gquery::dql::syntax::Expression<'a>> = field_1; }
            _ => {}
        }
    }
    implements!(gquery::dql::syntax::Expression<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_field {
    fn parts<'a>(value: &gquery::dql::syntax::Field<'a>) {
        let gquery::dql::syntax::Field { key, variable, item, selection, .. } = value;
        let _: &std::borrow::Cow<'a, str> = key;
        let _: &Option<&'a str> = variable;
        let _: &gquery::dql::syntax::Item<'a> = item;
        let _: &Option<Box<gquery::dql::syntax::Selection<'a>>> = selection;
    }
    implements!(gquery::dql::syntax::Field<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_filter {
    fn parts<'a>(value: &gquery::dql::syntax::Filter<'a>) {
        match value {
            gquery::dql::syntax::Filter::All(field_0) => { let _: &Vec<gquery::dql::syntax::Filter<'a>> = field_0; }
            gquery::dql::syntax::Filter::Any(field_0) => { let _: &Vec<gquery::dql::syntax::Filter<'a>> = field_0; }
            gquery::dql::syntax::Filter::Not(field_0) => { let _: &Box<gquery::dql::syntax::Filter<'a>> = field_0; }
            gquery::dql::syntax::Filter::Function(field_0) => { let _: &gquery::dql::syntax::Function<'a> = field_0; }
        }
    }
    implements!(gquery::dql::syntax::Filter<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_function {
    fn parts<'a>(value: &gquery::dql::syntax::Function<'a>) {
        match value {
            gquery::dql::syntax::Function::Uid(field_0) => { let _: &Vec<gquery::dql::syntax::Node<'a>> = field_0; }
            gquery::dql::syntax::Function::UidIn(field_0, field_1) => { let _: &gquery::dql::syntax::Attribute<'a> = field_0; let _: &Vec<gquery::dql::syntax::Node<'a>> = field_1; }
            gquery::dql::syntax::Function::Has(field_0) => { let _: &gquery::dql::syntax::Attribute<'a> = field_0; }
            gquery::dql::syntax::Function::Equal(field_0, field_1) => { let _: &gquery::dql::syntax::Operand<'a> = field_0; let _: &Vec<gquery::dql::syntax::Argument<'a>> = field_1; }
            gquery::dql::syntax::Function::Within(field_0, field_1, field_2) => { let _: &gquery::dql::syntax::Operand<'a> = field_0; let _: &std::ops::Bound<gquery::dql::syntax::Argument<'a>> = field_1; let _: &std::ops::Bound<gquery::dql::syntax::Argument<'a>> = field_2; }
            gquery::dql::syntax::Function::Search(field_0, field_1, field_2) => { let _: &gquery::dql::syntax::Attribute<'a> = field_0; let _: &gquery::dql::syntax::Search = field_1; let _: &std::borrow::Cow<'a, str> = field_2; }
            _ => {}
        }
    }
    implements!(gquery::dql::syntax::Function<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_item {
    fn parts<'a>(value: &gquery::dql::syntax::Item<'a>) {
        match value {
            gquery::dql::syntax::Item::Uid => {}
            gquery::dql::syntax::Item::Xid => {}
            gquery::dql::syntax::Item::CountUid => {}
            gquery::dql::syntax::Item::Operand(field_0) => { let _: &gquery::dql::syntax::Operand<'a> = field_0; }
            gquery::dql::syntax::Item::Aggregate(field_0, field_1) => { let _: &gquery::dql::syntax::Aggregate = field_0; let _: &gquery::dql::syntax::Operand<'a> = field_1; }
            gquery::dql::syntax::Item::Math(field_0) => { let _: &gquery::dql::syntax::Expression<'a> = field_0; }
            gquery::dql::syntax::Item::Expand(field_0) => { let _: &Vec<std::borrow::Cow<'a, str>> = field_0; }
            _ => {}
        }
    }
    implements!(gquery::dql::syntax::Item<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_items {
    fn alias_dql_syntax_parameters(value: gquery::dql::syntax::Parameters) -> std::collections::BTreeMap<String, String> { value }
}

#[rustfmt::skip]
mod dql_syntax_node {
    fn parts<'a>(value: &gquery::dql::syntax::Node<'a>) {
        match value {
            gquery::dql::syntax::Node::Uid(field_0) => { let _: &u64 = field_0; }
            gquery::dql::syntax::Node::Xid(field_0) => { let _: &std::borrow::Cow<'a, str> = field_0; }
            gquery::dql::syntax::Node::Variable(field_0) => { let _: &&'a str = field_0; }
            _ => {}
        }
    }
    implements!(gquery::dql::syntax::Node<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_operand {
    fn parts<'a>(value: &gquery::dql::syntax::Operand<'a>) {
        match value {
            gquery::dql::syntax::Operand::Attribute(field_0) => { let _: &gquery::dql::syntax::Attribute<'a> = field_0; }
            gquery::dql::syntax::Operand::Count(field_0) => { let _: &gquery::dql::syntax::Attribute<'a> = field_0; }
            gquery::dql::syntax::Operand::Val(field_0) => { let _: &&'a str = field_0; }
        }
    }
    implements!(gquery::dql::syntax::Operand<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_page {
    fn parts(value: &gquery::dql::syntax::Page) {
        let gquery::dql::syntax::Page { first, offset, after, .. } = value;
        let _: &i64 = first;
        let _: &usize = offset;
        let _: &Option<u64> = after;
    }
    implements!(gquery::dql::syntax::Page: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_query {
    fn parts<'a>(value: &gquery::dql::syntax::Query<'a>) {
        let gquery::dql::syntax::Query { blocks, .. } = value;
        let _: &Vec<gquery::dql::syntax::Block<'a>> = blocks;
    }
    fn parse<'a>(text: &'a str, parameters: &'a gquery::dql::syntax::Parameters) -> gquery::Result<gquery::dql::syntax::Query<'a>> { gquery::dql::syntax::Query::parse(text, parameters) }
    implements!(gquery::dql::syntax::Query<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_recursion {
    fn parts(value: &gquery::dql::syntax::Recursion) {
        let gquery::dql::syntax::Recursion { depth, loops, .. } = value;
        let _: &usize = depth;
        let _: &bool = loops;
    }
    implements!(gquery::dql::syntax::Recursion: Clone + Copy + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_root {
    fn parts<'a>(value: &gquery::dql::syntax::Root<'a>) {
        match value {
            gquery::dql::syntax::Root::Nothing => {}
            gquery::dql::syntax::Root::Function(field_0) => { let _: &gquery::dql::syntax::Function<'a> = field_0; }
            gquery::dql::syntax::Root::Shortest(field_0) => { let _: &Box<gquery::dql::syntax::Shortest<'a>> = field_0; }
            gquery::dql::syntax::Root::Schema => {}
            _ => {}
        }
    }
    implements!(gquery::dql::syntax::Root<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_search {
    fn parts(value: &gquery::dql::syntax::Search) {
        match value {
            gquery::dql::syntax::Search::Words { all, stemmed } => { let _: &bool = all; let _: &bool = stemmed; }
            gquery::dql::syntax::Search::Regexp { ignores_case } => { let _: &bool = ignores_case; }
            gquery::dql::syntax::Search::Near(field_0) => { let _: &u8 = field_0; }
            _ => {}
        }
    }
    fn test(this: gquery::dql::syntax::Search, text: &str, language: Option<&str>, meter: &mut gquery::Meter<'_>) -> gquery::Result<Box<dyn gquery::tree::ValueTest>> { gquery::dql::syntax::Search::test(this, text, language, meter) }
    implements!(gquery::dql::syntax::Search: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_selection {
    fn parts<'a>(value: &gquery::dql::syntax::Selection<'a>) {
        let gquery::dql::syntax::Selection { filter, order, page, cascade, group_by, fields, .. } = value;
        let _: &Option<gquery::dql::syntax::Filter<'a>> = filter;
        let _: &Vec<gquery::dql::syntax::SortKey<'a>> = order;
        let _: &gquery::dql::syntax::Page = page;
        let _: &Option<Vec<std::borrow::Cow<'a, str>>> = cascade;
        let _: &Vec<(std::borrow::Cow<'a, str>, gquery::dql::syntax::Attribute<'a>)> = group_by;
        let _: &Vec<gquery::dql::syntax::Field<'a>> = fields;
    }
    implements!(gquery::dql::syntax::Selection<'static>: Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_shortest {
    fn parts<'a>(value: &gquery::dql::syntax::Shortest<'a>) {
        let gquery::dql::syntax::Shortest { from, to, paths, depth, .. } = value;
        let _: &Vec<gquery::dql::syntax::Node<'a>> = from;
        let _: &Vec<gquery::dql::syntax::Node<'a>> = to;
        let _: &usize = paths;
        let _: &usize = depth;
    }
    implements!(gquery::dql::syntax::Shortest<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_syntax_sort_key {
    fn parts<'a>(value: &gquery::dql::syntax::SortKey<'a>) {
        let gquery::dql::syntax::SortKey { by, descending, .. } = value;
        let _: &gquery::dql::syntax::Operand<'a> = by;
        let _: &bool = descending;
    }
    implements!(gquery::dql::syntax::SortKey<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_transaction_limits {
    fn parts(value: &gquery::dql::TransactionLimits) {
        let gquery::dql::TransactionLimits { open_max, bytes_max, total_bytes_max, age_max, .. } = value;
        let _: &usize = open_max;
        let _: &usize = bytes_max;
        let _: &usize = total_bytes_max;
        let _: &std::time::Duration = age_max;
    }
    implements!(gquery::dql::TransactionLimits: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod dql_transactions {
    fn new(limits: gquery::dql::TransactionLimits) -> gquery::dql::Transactions { gquery::dql::Transactions::new(limits) }
    implements!(gquery::dql::Transactions: Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod error {
    fn new(label: gquery::Label, message: impl Into<String>) -> gquery::Error { gquery::Error::new(label, message) }
    fn label(this: &gquery::Error) -> gquery::Label { gquery::Error::label(this) }
    fn message<'this>(this: &'this gquery::Error) -> &'this str { gquery::Error::message(this) }
    implements!(gquery::Error: Clone + Eq + From<gindex::Error> + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display);
}

#[rustfmt::skip]
mod label {
    fn parts(value: &gquery::Label) {
        match value {
            gquery::Label::Lexical => {}
            gquery::Label::Syntax => {}
            gquery::Label::Semantics => {}
            gquery::Label::Empty => {}
            gquery::Label::BadCursor => {}
            gquery::Label::Cost => {}
            gquery::Label::TooBig => {}
            gquery::Label::Semantic => {}
            gquery::Label::Exists => {}
            gquery::Label::Outdated => {}
            gquery::Label::Dateline => {}
            gquery::Label::Again => {}
            gquery::Label::ReadOnly => {}
            gquery::Label::Restore => {}
            gquery::Label::Replica => {}
            gquery::Label::Archive => {}
            gquery::Label::NotReplica => {}
            gquery::Label::Shutdown => {}
            gquery::Label::Denied => {}
            gquery::Label::Poison => {}
            gquery::Label::System => {}
            _ => {}
        }
    }
    const fn as_str(this: gquery::Label) -> &'static str { gquery::Label::as_str(this) }
    implements!(gquery::Label: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod meter {
    const _: u32 = gquery::Meter::SLICE_STEPS;
    fn unlimited<'a>() -> gquery::Meter<'a> { gquery::Meter::unlimited() }
    fn supervised<'a>(slice_steps: u32, supervisor: &'a mut dyn FnMut(&gquery::Cost) -> gquery::Result<()>) -> gquery::Meter<'a> { gquery::Meter::supervised(slice_steps, supervisor) }
    fn cost<'this, 'a>(this: &'this gquery::Meter<'a>) -> &'this gquery::Cost { gquery::Meter::cost(this) }
    implements!(gquery::Meter<'static>: Unpin);
}

#[rustfmt::skip]
mod paths {
    use gquery::dql as _;
    use gquery::protocol as _;
    use gquery::rdf as _;
    use gquery::read as _;
    use gquery::tree as _;
    use gquery::twins as _;
    use gquery::dql::schema as _;
    use gquery::dql::syntax as _;
    use gquery::protocol::print as _;
}

#[rustfmt::skip]
mod protocol_assignment {
    fn parts<'a>(value: &gquery::protocol::Assignment<'a>) {
        let gquery::protocol::Assignment { name, values, is_list, offset, .. } = value;
        let _: &String = name;
        let _: &Vec<gquery::tree::Text<'a>> = values;
        let _: &bool = is_list;
        let _: &usize = offset;
    }
    implements!(gquery::protocol::Assignment<'static>: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod protocol_context {
    fn new<'a>(settings: &'a gquery::protocol::Settings) -> gquery::protocol::Context<'a> { gquery::protocol::Context::new(settings) }
    fn received<'a>(this: gquery::protocol::Context<'a>, instant: std::time::Instant) -> gquery::protocol::Context<'a> { gquery::protocol::Context::received(this, instant) }
    fn supervised<'a>(this: gquery::protocol::Context<'a>, supervisor: &'a mut dyn FnMut(&gquery::Cost) -> gquery::Result<()>) -> gquery::protocol::Context<'a> { gquery::protocol::Context::supervised(this, supervisor) }
    implements!(gquery::protocol::Context<'static>: Unpin);
}

#[rustfmt::skip]
mod protocol_dump {
    fn next_chunk(this: &mut gquery::protocol::Dump, out: &mut Vec<u8>) -> bool { gquery::protocol::Dump::next_chunk(this, out) }
    implements!(gquery::protocol::Dump: Send + Sync + Unpin);
}

#[rustfmt::skip]
mod protocol_dump_record {
    fn parts<'a>(value: &gquery::protocol::DumpRecord<'a>) {
        let gquery::protocol::DumpRecord { guid, links, type_name, previous, name, value, valuetype, timestamp, live, archival, txstart, .. } = value;
        let _: &gindex::Guid = guid;
        let _: &[Option<gindex::Guid>; 4] = links;
        let _: &Option<gquery::tree::Text<'a>> = type_name;
        let _: &Option<gindex::Guid> = previous;
        let _: &Option<gquery::tree::Text<'a>> = name;
        let _: &Option<gquery::tree::Text<'a>> = value;
        let _: &u8 = valuetype;
        let _: &gindex::Timestamp = timestamp;
        let _: &bool = live;
        let _: &bool = archival;
        let _: &Option<bool> = txstart;
    }
    fn parse<'a>(version: u8, text: &'a [u8]) -> gquery::Result<gquery::protocol::DumpRecord<'a>> { gquery::protocol::DumpRecord::parse(version, text) }
    implements!(gquery::protocol::DumpRecord<'static>: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod protocol_frame {
    fn parts(value: &gquery::protocol::Frame) {
        match value {
            gquery::protocol::Frame::Incomplete => {}
            gquery::protocol::Frame::Blank(field_0) => { let _: &usize = field_0; }
            gquery::protocol::Frame::Request(field_0) => { let _: &usize = field_0; }
            gquery::protocol::Frame::Broken(field_0) => { let _: &gquery::Error = field_0; }
        }
    }
    implements!(gquery::protocol::Frame: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod protocol_framer {
    const _: usize = gquery::protocol::Framer::DEFAULT_REQUEST_BYTES_MAX;
    fn new(request_bytes_max: usize) -> gquery::protocol::Framer { gquery::protocol::Framer::new(request_bytes_max) }
    fn next(this: &mut gquery::protocol::Framer, pending: &[u8]) -> gquery::protocol::Frame { gquery::protocol::Framer::next(this, pending) }
    implements!(gquery::protocol::Framer: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod protocol_instance_id {
    implements!(gquery::protocol::InstanceId: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::str::FromStr<Err = gquery::Error>);
}

#[rustfmt::skip]
mod protocol_items {
    fn same_protocol_cost_limits(value: gquery::protocol::CostLimits) -> gquery::CostLimits { value }
    const _: usize = gquery::protocol::DEPTH_MAX;
    const _: &[&str] = gquery::protocol::LOG_LEVELS;
    const _: usize = gquery::protocol::STACK_BYTES;
    fn nearest<'k>(word: &[u8], keywords: impl IntoIterator<Item = &'k str>) -> Option<&'k str> { gquery::protocol::nearest(word, keywords) }
    fn write_error(error: &gquery::Error, out: &mut Vec<u8>) { gquery::protocol::write_error(error, out) }
}

#[rustfmt::skip]
mod protocol_kind {
    fn parts<'r>(value: &gquery::protocol::Kind<'r>) {
        match value {
            gquery::protocol::Kind::Invalid(field_0) => { let _: &&'r gquery::Error = field_0; }
            gquery::protocol::Kind::Read => {}
            gquery::protocol::Kind::Write => {}
            gquery::protocol::Kind::Restore => {}
            gquery::protocol::Kind::Sync => {}
            gquery::protocol::Kind::Server(field_0) => { let _: &&'r gquery::protocol::ServerCommand<'r> = field_0; }
        }
    }
    implements!(gquery::protocol::Kind<'static>: Clone + Copy + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod protocol_outcome {
    fn parts(value: &gquery::protocol::Outcome) {
        let gquery::protocol::Outcome { error, cost, rest, .. } = value;
        let _: &Option<gquery::Label> = error;
        let _: &gquery::Cost = cost;
        let _: &Option<gquery::protocol::Dump> = rest;
    }
    implements!(gquery::protocol::Outcome: Send + Sync + Unpin);
}

#[rustfmt::skip]
mod protocol_print_items {
    fn datatype(out: &mut Vec<u8>, valuetype: u8) { gquery::protocol::print::datatype(out, valuetype) }
    fn guid(out: &mut Vec<u8>, guid: gindex::Guid) { gquery::protocol::print::guid(out, guid) }
    fn number(out: &mut Vec<u8>, number: u64) { gquery::protocol::print::number(out, number) }
    fn string(out: &mut Vec<u8>, text: &[u8]) { gquery::protocol::print::string(out, text) }
    fn timestamp(out: &mut Vec<u8>, timestamp: gindex::Timestamp) { gquery::protocol::print::timestamp(out, timestamp) }
}

#[rustfmt::skip]
mod protocol_request {
    fn read<'own>(this: &gquery::protocol::Request<'own>, snapshot: gindex::Snapshot, context: gquery::protocol::Context<'_>, out: &mut Vec<u8>) -> gquery::protocol::Outcome { gquery::protocol::Request::read(this, snapshot, context, out) }
    fn try_read<'own>(this: &gquery::protocol::Request<'own>, snapshot: gindex::Snapshot, context: gquery::protocol::Context<'_>, steps_max: u32, out: &mut Vec<u8>) -> Option<gquery::protocol::Outcome> { gquery::protocol::Request::try_read(this, snapshot, context, steps_max, out) }
    fn write<'own>(this: &gquery::protocol::Request<'own>, writer: &mut gindex::Writer, context: gquery::protocol::Context<'_>, out: &mut Vec<u8>) -> gquery::protocol::Outcome { gquery::protocol::Request::write(this, writer, context, out) }
    fn abandon<'own>(this: &gquery::protocol::Request<'own>, settings: &gquery::protocol::Settings) { gquery::protocol::Request::abandon(this, settings) }
    fn answer<'own>(this: &gquery::protocol::Request<'own>, data: Option<&[u8]>, snapshot: &gindex::Snapshot, context: gquery::protocol::Context<'_>, out: &mut Vec<u8>) { gquery::protocol::Request::answer(this, data, snapshot, context, out) }
    fn refuse<'own>(this: &gquery::protocol::Request<'own>, error: &gquery::Error, snapshot: &gindex::Snapshot, context: gquery::protocol::Context<'_>, out: &mut Vec<u8>) { gquery::protocol::Request::refuse(this, error, snapshot, context, out) }
    fn datelines<'this, 'own>(this: &'this gquery::protocol::Request<'own>) -> impl Iterator<Item = gindex::Guid> { gquery::protocol::Request::datelines(this) }
    fn outruns<'own>(this: &gquery::protocol::Request<'own>, snapshot: &gindex::Snapshot) -> bool { gquery::protocol::Request::outruns(this, snapshot) }
    fn is_dql_for_master<'own>(this: &gquery::protocol::Request<'own>) -> bool { gquery::protocol::Request::is_dql_for_master(this) }
    fn erases<'own>(this: &gquery::protocol::Request<'own>) -> bool { gquery::protocol::Request::erases(this) }
    fn parse<'a>(text: &'a [u8]) -> gquery::protocol::Request<'a> { gquery::protocol::Request::parse(text) }
    fn tree_bytes<'a>(text: &[u8]) -> usize { gquery::protocol::Request::tree_bytes(text) }
    fn verb<'a>(this: &gquery::protocol::Request<'a>) -> &'static str { gquery::protocol::Request::verb(this) }
    fn kind<'this, 'a>(this: &'this gquery::protocol::Request<'a>) -> gquery::protocol::Kind<'this> { gquery::protocol::Request::kind(this) }
    fn template<'this, 'a>(this: &'this gquery::protocol::Request<'a>) -> Option<&'this gquery::tree::Template<'a>> { gquery::protocol::Request::template(this) }
    fn log_levels<'this, 'a>(this: &'this gquery::protocol::Request<'a>) -> &'this [&'static str] { gquery::protocol::Request::log_levels(this) }
    fn awaited_horizon<'a>(this: &gquery::protocol::Request<'a>, settings: &gquery::protocol::Settings, database_id: u64) -> gquery::Result<u64> { gquery::protocol::Request::awaited_horizon(this, settings, database_id) }
    fn error_at<'a>(this: &gquery::protocol::Request<'a>, offset: usize, label: gquery::Label, message: &str) -> gquery::Error { gquery::protocol::Request::error_at(this, offset, label, message) }
    implements!(gquery::protocol::Request<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod protocol_server_command {
    fn parts<'a>(value: &gquery::protocol::ServerCommand<'a>) {
        match value {
            gquery::protocol::ServerCommand::Status(field_0) => { let _: &Vec<gquery::protocol::Subject> = field_0; }
            gquery::protocol::ServerCommand::Set(field_0) => { let _: &Vec<gquery::protocol::Assignment<'a>> = field_0; }
            gquery::protocol::ServerCommand::Touch => {}
            gquery::protocol::ServerCommand::Crash => {}
            gquery::protocol::ServerCommand::Islink => {}
            gquery::protocol::ServerCommand::Smp => {}
            gquery::protocol::ServerCommand::Replica => {}
            gquery::protocol::ServerCommand::ReplicaWrite => {}
            _ => {}
        }
    }
    implements!(gquery::protocol::ServerCommand<'static>: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod protocol_settings {
    fn parts(value: &gquery::protocol::Settings) {
        let gquery::protocol::Settings { instance_id, cost_limits, value_bytes_max, memory_bytes_max, transactions, .. } = value;
        let _: &Option<gquery::protocol::InstanceId> = instance_id;
        let _: &gquery::CostLimits = cost_limits;
        let _: &usize = value_bytes_max;
        let _: &u64 = memory_bytes_max;
        let _: &std::sync::Arc<gquery::dql::Transactions> = transactions;
    }
    implements!(gquery::protocol::Settings: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod protocol_subject {
    fn parts(value: &gquery::protocol::Subject) {
        let gquery::protocol::Subject { name, number, offset, .. } = value;
        let _: &String = name;
        let _: &Option<u64> = number;
        let _: &usize = offset;
    }
    implements!(gquery::protocol::Subject: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod rdf_encoding {
    implements!(gquery::rdf::Encoding: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::str::FromStr<Err = &'static str>);
}

#[rustfmt::skip]
mod rdf_error {
    fn triples_kept(this: &gquery::rdf::Error) -> u64 { gquery::rdf::Error::triples_kept(this) }
    implements!(gquery::rdf::Error: Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display);
}

#[rustfmt::skip]
mod rdf_event {
    fn parts<'a>(value: &gquery::rdf::Event<'a>) {
        match value {
            gquery::rdf::Event::Progress(field_0) => { let _: &gquery::rdf::Progress = field_0; }
            gquery::rdf::Event::Resumed(field_0) => { let _: &u64 = field_0; }
            gquery::rdf::Event::Rejected(field_0, field_1) => { let _: &&'a [u8] = field_0; let _: &gquery::rdf::Error = field_1; }
            _ => {}
        }
    }
    implements!(gquery::rdf::Event<'static>: Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod rdf_format {
    fn parts(value: &gquery::rdf::Format) {
        match value {
            gquery::rdf::Format::NTriples => {}
            gquery::rdf::Format::NQuads => {}
            gquery::rdf::Format::Turtle => {}
            gquery::rdf::Format::TriG => {}
            gquery::rdf::Format::GoGraph => {}
            _ => {}
        }
    }
    fn of_name(path: &std::path::Path) -> Option<gquery::rdf::Format> { gquery::rdf::Format::of_name(path) }
    implements!(gquery::rdf::Format: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::str::FromStr<Err = &'static str>);
}

#[rustfmt::skip]
mod rdf_items {
    fn decompressed<'a>(stored: impl std::io::Read + 'a) -> std::io::Result<Box<dyn std::io::Read + 'a>> { gquery::rdf::decompressed(stored) }
    fn load(writer: &mut gindex::Writer, path: &std::path::Path, progress: impl FnMut(gquery::rdf::Progress)) -> Result<gquery::rdf::Outcome, gquery::rdf::Error> { gquery::rdf::load(writer, path, progress) }
}

#[rustfmt::skip]
mod rdf_options {
    fn parts(value: &gquery::rdf::Options) {
        let gquery::rdf::Options { format, encoding, base, types, strict, skip_errors, drop_facets, step_triples_max, .. } = value;
        let _: &Option<gquery::rdf::Format> = format;
        let _: &Option<gquery::rdf::Encoding> = encoding;
        let _: &Option<String> = base;
        let _: &Option<gquery::rdf::TypeTable> = types;
        let _: &bool = strict;
        let _: &bool = skip_errors;
        let _: &bool = drop_facets;
        let _: &Option<std::num::NonZeroUsize> = step_triples_max;
    }
    implements!(gquery::rdf::Options: Clone + Default + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod rdf_outcome {
    fn parts(value: &gquery::rdf::Outcome) {
        match value {
            gquery::rdf::Outcome::Loaded { triples, added } => { let _: &u64 = triples; let _: &u64 = added; }
            gquery::rdf::Outcome::Skipped => {}
        }
    }
    implements!(gquery::rdf::Outcome: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod rdf_progress {
    fn parts(value: &gquery::rdf::Progress) {
        let gquery::rdf::Progress { bytes_read, bytes_total, triples, .. } = value;
        let _: &u64 = bytes_read;
        let _: &u64 = bytes_total;
        let _: &u64 = triples;
    }
    implements!(gquery::rdf::Progress: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod rdf_target {
    fn writer<'a>(writer: &'a mut gindex::Writer) -> gquery::rdf::Target<'a> { gquery::rdf::Target::writer(writer) }
    fn server<'a>(exchange: impl FnMut(&[u8]) -> std::io::Result<Vec<u8>> + 'a, request_bytes_max: usize) -> gquery::rdf::Target<'a> { gquery::rdf::Target::server(exchange, request_bytes_max) }
    fn declare<'a>(this: &mut gquery::rdf::Target<'a>, types: &gquery::rdf::TypeTable) -> Result<(), gquery::rdf::Error> { gquery::rdf::Target::declare(this, types) }
    fn load<'a>(this: &mut gquery::rdf::Target<'a>, path: &std::path::Path, options: &gquery::rdf::Options, observer: impl FnMut(gquery::rdf::Event<'_>) -> std::io::Result<()>) -> Result<gquery::rdf::Outcome, gquery::rdf::Error> { gquery::rdf::Target::load(this, path, options, observer) }
    implements!(gquery::rdf::Target<'static>: Unpin);
}

#[rustfmt::skip]
mod rdf_type_table {
    fn read(path: &std::path::Path) -> Result<gquery::rdf::TypeTable, gquery::rdf::Error> { gquery::rdf::TypeTable::read(path) }
    implements!(gquery::rdf::TypeTable: Clone + Send + Sync + Unpin + std::fmt::Debug);
}

#[rustfmt::skip]
mod read_items {
    fn find(snapshot: &gindex::Snapshot, template: &gquery::tree::Template<'_>, limit: usize, meter: &mut gquery::Meter<'_>) -> gquery::Result<Vec<gindex::Id>> { gquery::read::find(snapshot, template, limit, meter) }
}

#[rustfmt::skip]
mod reader {
    fn execute(this: &gquery::Reader, text: impl AsRef<[u8]>, out: &mut Vec<u8>) -> Option<gquery::Label> { gquery::Reader::execute(this, text, out) }
    implements!(gquery::Reader: Clone + Send + Sync + Unpin);
}

#[rustfmt::skip]
mod root_items {
    fn alias_result<T, E>(value: gquery::Result<T, E>) -> Result<T, E> { value }
    fn short_alias_result<T>(value: gquery::Result<T>) -> Result<T, gquery::Error> { value }
}

#[rustfmt::skip]
mod tree_clause {
    fn parts<'a>(value: &gquery::tree::Clause<'a>) {
        match value {
            gquery::tree::Clause::Guid(field_0, field_1, field_2) => { let _: &gquery::tree::GuidField = field_0; let _: &gquery::tree::GuidTest = field_1; let _: &Vec<Option<gindex::Guid>> = field_2; }
            gquery::tree::Clause::Ids(field_0, field_1, field_2) => { let _: &gquery::tree::GuidField = field_0; let _: &gquery::tree::Membership = field_1; let _: &std::borrow::Cow<'a, [gindex::Id]> = field_2; }
            gquery::tree::Clause::Type(field_0, field_1) => { let _: &gquery::tree::Membership = field_0; let _: &Vec<Option<gquery::tree::Text<'a>>> = field_1; }
            gquery::tree::Clause::Name(field_0, field_1) => { let _: &gquery::tree::Membership = field_0; let _: &Vec<Option<gquery::tree::Text<'a>>> = field_1; }
            gquery::tree::Clause::Value(field_0, field_1) => { let _: &gquery::tree::Operator = field_0; let _: &Vec<Option<gquery::tree::Text<'a>>> = field_1; }
            gquery::tree::Clause::ValueMatches(field_0) => { let _: &Vec<Option<gquery::tree::Text<'a>>> = field_0; }
            gquery::tree::Clause::ValuePasses(field_0) => { let _: &&'a dyn gquery::tree::ValueTest = field_0; }
            gquery::tree::Clause::Valuetype(field_0) => { let _: &u8 = field_0; }
            gquery::tree::Clause::Live(field_0) => { let _: &Option<bool> = field_0; }
            gquery::tree::Clause::Archival(field_0) => { let _: &Option<bool> = field_0; }
            gquery::tree::Clause::Newest(field_0, field_1) => { let _: &gquery::tree::Operator = field_0; let _: &u64 = field_1; }
            gquery::tree::Clause::Oldest(field_0, field_1) => { let _: &gquery::tree::Operator = field_0; let _: &u64 = field_1; }
            gquery::tree::Clause::Timestamp(field_0, field_1) => { let _: &gquery::tree::Operator = field_0; let _: &gindex::Timestamp = field_1; }
            gquery::tree::Clause::Dateline(field_0, field_1) => { let _: &gquery::tree::Operator = field_0; let _: &Vec<gindex::Guid> = field_1; }
            gquery::tree::Clause::False => {}
            gquery::tree::Clause::Sub(field_0, field_1) => { let _: &gquery::tree::Connection = field_0; let _: &Box<gquery::tree::Template<'a>> = field_1; }
            gquery::tree::Clause::Any(field_0) => { let _: &Vec<Vec<gquery::tree::Clause<'a>>> = field_0; }
            gquery::tree::Clause::Assign(field_0, field_1) => { let _: &&'a [u8] = field_0; let _: &gquery::tree::Pattern<'a> = field_1; }
            _ => {}
        }
    }
    implements!(gquery::tree::Clause<'static>: Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_connection {
    fn parts(value: &gquery::tree::Connection) {
        match value {
            gquery::tree::Connection::ToChild(field_0) => { let _: &gindex::Linkage = field_0; }
            gquery::tree::Connection::ToParent(field_0) => { let _: &gindex::Linkage = field_0; }
        }
    }
    implements!(gquery::tree::Connection: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_count {
    fn parts(value: &gquery::tree::Count) {
        let gquery::tree::Count { min, max } = value;
        let _: &u64 = min;
        let _: &u64 = max;
    }
    implements!(gquery::tree::Count: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_field {
    fn parts(value: &gquery::tree::Field) {
        match value {
            gquery::tree::Field::Guid(field_0) => { let _: &gquery::tree::GuidField = field_0; }
            gquery::tree::Field::Name => {}
            gquery::tree::Field::Value => {}
            gquery::tree::Field::Type => {}
            gquery::tree::Field::Datatype => {}
            gquery::tree::Field::Valuetype => {}
            gquery::tree::Field::Live => {}
            gquery::tree::Field::Archival => {}
            gquery::tree::Field::Timestamp => {}
            gquery::tree::Field::Generation => {}
            gquery::tree::Field::Meta => {}
            _ => {}
        }
    }
    implements!(gquery::tree::Field: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_guid_field {
    fn parts(value: &gquery::tree::GuidField) {
        match value {
            gquery::tree::GuidField::Own => {}
            gquery::tree::GuidField::Link(field_0) => { let _: &gindex::Linkage = field_0; }
            gquery::tree::GuidField::Previous => {}
            gquery::tree::GuidField::Next => {}
        }
    }
    implements!(gquery::tree::GuidField: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_guid_test {
    fn parts(value: &gquery::tree::GuidTest) {
        match value {
            gquery::tree::GuidTest::Is => {}
            gquery::tree::GuidTest::IsNot => {}
            gquery::tree::GuidTest::InLineage => {}
        }
    }
    implements!(gquery::tree::GuidTest: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_items {
    fn alias_tree_text<'a>(value: gquery::tree::Text<'a>) -> std::borrow::Cow<'a, [u8]> { value }
}

#[rustfmt::skip]
mod tree_membership {
    fn parts(value: &gquery::tree::Membership) {
        match value {
            gquery::tree::Membership::In => {}
            gquery::tree::Membership::NotIn => {}
        }
    }
    implements!(gquery::tree::Membership: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_operator {
    fn parts(value: &gquery::tree::Operator) {
        match value {
            gquery::tree::Operator::Less => {}
            gquery::tree::Operator::LessOrEqual => {}
            gquery::tree::Operator::Equal => {}
            gquery::tree::Operator::NotEqual => {}
            gquery::tree::Operator::GreaterOrEqual => {}
            gquery::tree::Operator::Greater => {}
        }
    }
    const fn admits(this: gquery::tree::Operator, ordering: std::cmp::Ordering) -> bool { gquery::tree::Operator::admits(this, ordering) }
    implements!(gquery::tree::Operator: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_page {
    fn parts<'a>(value: &gquery::tree::Page<'a>) {
        let gquery::tree::Page { cursor, start, size, count_limit } = value;
        let _: &Option<gquery::tree::Text<'a>> = cursor;
        let _: &u64 = start;
        let _: &u64 = size;
        let _: &u64 = count_limit;
    }
    implements!(gquery::tree::Page<'static>: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_pattern {
    fn parts<'a>(value: &gquery::tree::Pattern<'a>) {
        match value {
            gquery::tree::Pattern::Field(field_0) => { let _: &gquery::tree::Field = field_0; }
            gquery::tree::Pattern::Summary(field_0) => { let _: &gquery::tree::Summary = field_0; }
            gquery::tree::Pattern::Contents => {}
            gquery::tree::Pattern::Literal(field_0) => { let _: &gquery::tree::Text<'a> = field_0; }
            gquery::tree::Pattern::Nothing => {}
            gquery::tree::Pattern::Variable(field_0) => { let _: &&'a [u8] = field_0; }
            gquery::tree::Pattern::List(field_0) => { let _: &Vec<gquery::tree::Pattern<'a>> = field_0; }
            _ => {}
        }
    }
    implements!(gquery::tree::Pattern<'static>: Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_sort_key {
    fn parts<'a>(value: &gquery::tree::SortKey<'a>) {
        let gquery::tree::SortKey { by, descending, comparator } = value;
        let _: &gquery::tree::Pattern<'a> = by;
        let _: &bool = descending;
        let _: &gindex::text::Comparator = comparator;
    }
    implements!(gquery::tree::SortKey<'static>: Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_summary {
    fn parts(value: &gquery::tree::Summary) {
        match value {
            gquery::tree::Summary::Count => {}
            gquery::tree::Summary::Cursor => {}
            gquery::tree::Summary::Timeout => {}
            gquery::tree::Summary::EstimateCount => {}
            gquery::tree::Summary::Estimate => {}
            gquery::tree::Summary::Iterator => {}
            _ => {}
        }
    }
    implements!(gquery::tree::Summary: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_template {
    fn parts<'a>(value: &gquery::tree::Template<'a>) {
        let gquery::tree::Template { clauses, count, comparator, sort, page, result } = value;
        let _: &Vec<gquery::tree::Clause<'a>> = clauses;
        let _: &gquery::tree::Count = count;
        let _: &gindex::text::Comparator = comparator;
        let _: &Vec<gquery::tree::SortKey<'a>> = sort;
        let _: &gquery::tree::Page<'a> = page;
        let _: &Option<gquery::tree::Pattern<'a>> = result;
    }
    implements!(gquery::tree::Template<'static>: Clone + Default + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash);
}

#[rustfmt::skip]
mod tree_value_test {
    #[derive(Debug)]
    struct Own;
    impl gquery::tree::ValueTest for Own {
        fn passes(&self, _: &[u8]) -> bool { unreachable!() }
        fn steps(&self, _: usize) -> u64 { unreachable!() }
        fn needles(&self) -> &[Vec<gindex::text::Needle>] { unreachable!() }
    }
    fn as_object(_: &dyn gquery::tree::ValueTest) {}
    fn passes<Any: gquery::tree::ValueTest>(this: &Any, value: &[u8]) -> bool { gquery::tree::ValueTest::passes(this, value) }
    fn steps<Any: gquery::tree::ValueTest>(this: &Any, bytes: usize) -> u64 { gquery::tree::ValueTest::steps(this, bytes) }
    fn needles<'this, Any: gquery::tree::ValueTest>(this: &'this Any) -> &'this [Vec<gindex::text::Needle>] { gquery::tree::ValueTest::needles(this) }
}

#[rustfmt::skip]
mod twins_items {
    fn alias(incoming: &gindex::Primitive<'_>, twin: gindex::Id) -> gindex::Primitive<'static> { gquery::twins::alias(incoming, twin) }
    fn meaning(snapshot: &gindex::Snapshot, id: gindex::Id) -> gindex::Id { gquery::twins::meaning(snapshot, id) }
}

#[rustfmt::skip]
mod twins_twins {
    fn new(snapshot: gindex::Snapshot) -> gquery::twins::Twins { gquery::twins::Twins::new(snapshot) }
    fn snapshot<'this>(this: &'this gquery::twins::Twins) -> &'this gindex::Snapshot { gquery::twins::Twins::snapshot(this) }
    fn of(this: &gquery::twins::Twins, incoming: &gindex::Primitive<'_>) -> Option<gindex::Id> { gquery::twins::Twins::of(this, incoming) }
    fn named_by(this: &gquery::twins::Twins, link: &gindex::Primitive<'_>) -> Option<gindex::Id> { gquery::twins::Twins::named_by(this, link) }
    implements!(gquery::twins::Twins: Send + Sync + Unpin + std::fmt::Debug);
}
