//! A server in this process, and seeded writes and queries for it. The emulators' tests use it too.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use fastrand::Rng;
use gclient::{Address, Client};
use gquery::rdf::{Options, Target, TypeTable};
use graphd::{Config, Running};
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) struct Server {
    _running: Running,
    pub(crate) address: Address,
    client: Client,
    _folder: TempDir,
}

impl Server {
    /// For [`Dice`]. With an odd seed it is empty, and otherwise has types from GoGraph.
    pub(crate) fn for_seed(seed: u64) -> Self {
        match seed % 2 {
            0 => Self::of_text("<n0> <name> \"ash\" .\n", Some(&types_file(PET_TYPES))),
            _ => Self::prepared(|_| {}),
        }
    }

    /// With a file of triples, and the types that GoGraph's dialect needs.
    pub(crate) fn loaded(triples: &Path, types: Option<&Path>) -> Self {
        Self::prepared(|writer| {
            let (mut target, mut options) = (Target::writer(writer), Options::default());
            options.types = types.map(|path| TypeTable::read(path).unwrap());
            options
                .types
                .iter()
                .for_each(|it| target.declare(it).unwrap());
            target.load(triples, &options, |_| Ok(())).unwrap();
        })
    }

    pub(crate) fn of_text(triples: &str, types: Option<&str>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let save = |name, text| {
            fs::write(folder.path().join(name), text).unwrap();
            folder.path().join(name)
        };
        let types = types.map(|text| save("types", text));
        Self::loaded(&save("triples", triples), types.as_deref())
    }

    fn prepared(fill: impl FnOnce(&mut gindex::Writer)) -> Self {
        Self::in_folder(tempfile::tempdir().unwrap(), fill)
    }

    pub(crate) fn in_folder(folder: TempDir, fill: impl FnOnce(&mut gindex::Writer)) -> Self {
        let mut config = Config::new(folder.path());
        config.listen = vec!["tcp://127.0.0.1:0".parse().unwrap()];
        config.sync = false;
        let mut server = graphd::Server::open(config).unwrap();
        fill(server.writer());
        let running = server.start().unwrap();
        let address = running.addresses()[0].into();
        let mut client = Client::connect(&address).unwrap();
        client.carry_datelines(false);
        Self {
            _running: running,
            address,
            client,
            _folder: folder,
        }
    }

    /// The data of the reply, or the error.
    pub(crate) fn ask(&mut self, request: impl AsRef<[u8]>) -> Result<String, String> {
        let reply = self.client.call(request).map_err(|it| it.to_string())?;
        Ok(String::from_utf8_lossy(reply.data()).into_owned())
    }

    pub(crate) fn dql(
        &mut self,
        target: &str,
        content_type: &str,
        body: &str,
    ) -> Result<String, String> {
        self.ask(gquery::dql::envelope(target, content_type, body.as_bytes()))
    }

    #[track_caller]
    pub(crate) fn mutate(&mut self, deleted: &str, set: &str) {
        let body = format!("{{ delete {{ {deleted} }} set {{ {set} }} }}");
        self.dql("/mutate?commitNow=true", "application/rdf", &body)
            .unwrap();
    }

    pub(crate) fn query(&mut self, text: &str) -> Result<String, String> {
        self.dql("/query", "application/dql", text)
            .map(|reply| data(&reply).into())
    }
}

/// The text of a reply's `data`.
pub(crate) fn data(reply: &str) -> &str {
    let (start, _) = reply.rsplit_once(r#","extensions":"#).unwrap();
    start.strip_prefix(r#"{"data":"#).unwrap()
}

/// `GDYNAMO_SEEDS` asks for a longer run.
pub(crate) fn seeds(count: u64) -> Range<u64> {
    0..env::var("GDYNAMO_SEEDS").map_or(count, |it| it.parse().unwrap())
}

#[track_caller]
pub(crate) fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(
            start.elapsed() < Duration::from_secs(120),
            "it never came about"
        );
        thread::sleep(Duration::from_millis(5));
    }
}

/// Each row is `PKey SortK` and then a name, or else `Ty C P N Pg Ix`.
pub(crate) fn types_file(rows: &str) -> String {
    let row = |line: &str| {
        let words = Vec::from_iter(line.split(' '));
        let names: &[&str] = match words.len() {
            3 => &["PKey", "SortK", "Name"],
            _ => &["PKey", "SortK", "Ty", "C", "P", "N", "Pg", "Ix"],
        };
        let attribute = |(name, word): (&&str, &str)| match word.parse::<bool>() {
            Ok(truth) => (name.to_string(), json!({"BOOL": truth})),
            Err(_) => (name.to_string(), json!({"S": word})),
        };
        json!({"PutRequest": {"Item": Value::Object(names.iter().zip(words).map(attribute).collect())}})
    };
    json!({"GoGraphSS": Vec::from_iter(rows.lines().map(row))}).to_string()
}

/// The same short names mean other things in the two types, and the data heeds no target.
const PET_TYPES: &str = "\
#Graph p Pets
#p.T C Cat
#p.T D Dog
p.Cat name S N A false true
p.Cat age I A B false false
p.Cat tags SS T A true false
p.Cat knows [Dog] K G true true
p.Cat boss Cat B G true true
p.Dog name S A C true true
p.Dog age I N A true true
p.Dog nums LI T A true false
p.Dog knows [Cat] B G true true
p.Dog home Cat K G true true";
const WORDS: [&str; 7] = ["ash", "Birch", "elm", "fir", "öl", "ash elm", "fir, Birch"];
const EDGES: [&str; 4] = ["knows", "boss", "home", "type"];
/// Each with constants that suit it.
const SCALARS: [(&str, &[&str]); 11] = [
    (
        "name",
        &["\"ash\"", "\"elm\"", "\"\"", "\"fir\"", "\"Birch\""],
    ),
    ("name@de", &["\"ash\"", "\"öl\""]),
    ("age", &["-1", "0", "2", "3", "2.5"]),
    ("score", &["0.5", "1", "-1e2", "1e200"]),
    ("ok", &["true", "false"]),
    ("born", &["\"2001-01-02\"", "\"2001-01-03T01:00:00+02:00\""]),
    ("blob", &["\"AAE=\"", "\"\""]),
    ("tags", &["\"ash\"", "\"fir\""]),
    ("nums", &["1", "10", "9"]),
    ("dgraph.type", &["\"Cat\"", "\"Dog\""]),
    ("unknown", &["1"]),
];
const DECLARATIONS: [&str; 9] = [
    "name: string . age: int .",
    "score: float . ok: bool . born: datetime . blob: binary .",
    "tags: [string] . nums: [int] .",
    "boss: uid . knows: [uid] .",
    "home: uid .",
    "type Cat { name age knows boss tags }",
    "type Dog { name score home }",
    r#"{"drop_attr": "score"}"#,
    r#"{"drop_op": "TYPE", "drop_value": "Cat"}"#,
];

pub(crate) struct Dice(pub(crate) Rng);

impl Dice {
    pub(crate) fn of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.usize(..choices.len())]
    }

    /// One of twelve, of which the first are hubs and every third has a UUID.
    pub(crate) fn node(&mut self) -> String {
        match self.0.usize(..12).min(self.0.usize(..16)) {
            n if n % 3 == 1 => format!("<urn:uuid:{:08x}-0000-4000-8000-000000000000>", 99 - n),
            n => format!("<n{n}>"),
        }
    }

    fn text(&mut self) -> String {
        match self.0.usize(..12) {
            0 => String::new(),
            1 => format!("{} {}", self.of(&WORDS), "long ".repeat(210)),
            _ => self.of(&WORDS).into(),
        }
    }

    /// One request that the layout can hold all of.
    pub(crate) fn write(&mut self, server: &mut Server) {
        if self.0.usize(..25) == 0 {
            // The data may not suit it, or there may be nothing to drop.
            return drop(server.dql("/alter", "", self.of(&DECLARATIONS)));
        }
        let (mut deleted, mut set) = (String::new(), String::new());
        for _ in 0..self.0.usize(1..4) {
            let (node, other, n) = (self.node(), self.node(), self.0.i32(-1..4));
            let (predicate, object) = match self.0.usize(..21) {
                0 | 1 => ("name", format!("\"{}\"", self.text())),
                2 => ("name", format!("\"{}\"@de", self.text())),
                3 => ("age", format!("\"{n}\"^^<xs:int>")),
                4 => ("score", format!("\"{}\"^^<xs:float>", f64::from(n) / 2.0)),
                5 => ("ok", format!("\"{}\"^^<xs:boolean>", n > 1)),
                6 => (
                    "born",
                    format!("\"2001-01-0{}T23:00:00Z\"^^<xs:dateTime>", n + 2),
                ),
                7 => (
                    "blob",
                    format!("\"{}\"^^<xs:base64Binary>", self.of(&["", "AAE=", "/w=="])),
                ),
                8 => (
                    "tags",
                    format!("\"{}\" . {node} <tags> \"{}\"", self.text(), self.text()),
                ),
                9 => (
                    "nums",
                    format!("\"{}\"^^<xs:int> . {node} <nums> \"9\"^^<xs:int>", n * 5),
                ),
                10 => ("dgraph.type", format!("\"{}\"", self.of(&["Cat", "Dog"]))),
                11 => ("type", self.of(&["<kinds/Cat>", "<Dog>"]).into()),
                12 => (
                    "knows",
                    format!("_:new . _:new <name> \"{}\"", self.of(&WORDS)),
                ),
                13..=15 => ("knows", other),
                16 | 17 => {
                    let edge = self.of(&["boss", "home"]);
                    deleted += &format!("{node} <{edge}> * . ");
                    (edge, other)
                }
                kind => {
                    let predicate =
                        self.of(&["name", "age", "tags", "dgraph.type", "type", "boss"]);
                    deleted += &match kind {
                        18 => format!("{node} <knows> {other} . "),
                        _ if n == 0 => format!("{node} * * . "),
                        _ => format!("{node} <{predicate}> * . "),
                    };
                    continue;
                }
            };
            set += &format!("{node} <{predicate}> {object} . ");
        }
        server.mutate(&deleted, &set);
    }

    pub(crate) fn query(&mut self) -> String {
        let root = match self.0.usize(..8) {
            0 => format!("uid({}, {:#x})", self.node(), self.0.u32(..200)),
            _ => self.function(),
        };
        let root = match root.starts_with("uid_in") {
            true => format!("uid({}, {})", self.node(), self.node()),
            false => root,
        };
        // A primitive that is no node has a uid, but is not in the table.
        let filter = match root.contains("0x") {
            true => "@filter(has(name) or has(knows) or has(~knows))".into(),
            false => self.filter(),
        };
        format!(
            "{{ q(func: {root}, {}) {filter} {} }}",
            self.page(),
            self.fields(3)
        )
    }

    pub(crate) fn edge(&mut self) -> String {
        format!("{}{}", self.of(&["", "", "~"]), self.of(&EDGES))
    }

    fn function(&mut self) -> String {
        let (relation, (scalar, constants)) =
            (self.of(&["eq", "lt", "le", "gt", "ge"]), self.of(&SCALARS));
        let [a, b] = [(); 2].map(|()| self.of(constants));
        match self.0.usize(..13) {
            0 => format!("has({})", self.edge()),
            1 | 2 => format!("has({scalar})"),
            3 => format!("{relation}(count({}), {})", self.edge(), self.0.usize(..4)),
            4 => format!("{relation}(count({scalar}), {})", self.0.usize(..3)),
            5 => {
                let search = self.of(&["anyofterms", "allofterms"]);
                format!(
                    "{search}({}, \"{}\")",
                    self.of(&["name", "tags", "name@de"]),
                    self.of(&WORDS)
                )
            }
            6 => format!("between({scalar}, {a}, {b})"),
            7 => format!("eq({scalar}, [{a}, {b}])"),
            8 => format!("type({})", self.of(&["Cat", "Dog"])),
            9 => format!("uid_in({}, {})", self.edge(), self.node()),
            _ => format!("{relation}({scalar}, {a})"),
        }
    }

    pub(crate) fn filter(&mut self) -> String {
        let [a, b, c] = [(); 3].map(|()| self.function());
        match self.0.usize(..8) {
            0 => format!("@filter({a})"),
            1 => format!("@filter(not {a})"),
            2 => format!("@filter({a} or {b} and not {c})"),
            _ => String::new(),
        }
    }

    pub(crate) fn page(&mut self) -> &'static str {
        self.of(&[
            "first: 0",
            "first: 0",
            "first: 0",
            "first: 2, offset: 1",
            "first: -2",
            "after: 0x20",
        ])
    }

    pub(crate) fn fields(&mut self, depth: usize) -> String {
        let field = |place| match self.0.usize(..if depth == 0 { 6 } else { 10 }) {
            0 => format!("f{place}: {}", self.of(&["uid", "_xid_", "name.de"])),
            1 => format!(
                "f{place}: count({})",
                self.of(&[
                    "uid",
                    "knows",
                    "~knows",
                    "boss",
                    "tags",
                    "knows @filter(has(age))"
                ])
            ),
            2..=5 => format!("f{place}: {}", self.of(&SCALARS).0),
            _ => format!(
                "f{place}: {} ({}) {} {}",
                self.edge(),
                self.page(),
                self.filter(),
                self.fields(depth - 1)
            ),
        };
        format!("{{ {} }}", Vec::from_iter((0..4).map(field)).join(" "))
    }
}
