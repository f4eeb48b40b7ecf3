//! Random patterns on random graphs, against nested loops over two lists. Each graph is changed now
//! and then, and is asked inside the open transaction, after its commit, and as of that commit later.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::database::Database;

const LABELS: [&str; 2] = ["A", "B"];
const TYPES: [&str; 2] = ["R", "S"];

/// Each has its place as the property `k`. `v` is a property of both kinds.
#[derive(Clone, Default)]
struct Graph {
    nodes: Vec<Option<Node>>,
    edges: Vec<Option<Edge>>,
}

#[derive(Clone, Copy)]
struct Node {
    labels: [bool; 2],
    v: Option<i64>,
}

#[derive(Clone, Copy)]
struct Edge {
    ends: [usize; 2],
    kind: usize,
    v: i64,
}

/// From the node `ends[0]` of a query to its node `ends[1]`.
struct Hop {
    ends: [usize; 2],
    kind: Option<usize>,
    is_directed: bool,
    lengths: Option<(usize, usize)>,
    v: Option<i64>,
}

enum Test {
    Label(usize, usize),
    Equal(usize, i64),
    Less(usize, i64),
    Either(usize, i64, usize),
    SameValue(usize, usize),
    Differ(usize, usize),
    /// Whether an edge of this kind leads from the one to the other.
    Linked(usize, usize, usize, bool),
}

struct Query {
    nodes: usize,
    hops: Vec<Hop>,
    tests: Vec<Test>,
    /// The nodes that it returns.
    shown: Vec<usize>,
    /// `DISTINCT`, `count(*)`, or neither.
    form: u8,
}

impl Graph {
    fn some_node(&self, rng: &mut Rng) -> Option<usize> {
        rng.choice(self.live_nodes())
    }

    fn live_nodes(&self) -> Vec<usize> {
        (0..self.nodes.len())
            .filter(|&k| self.nodes[k].is_some())
            .collect()
    }

    /// Makes a change, and gives the statement that does the same.
    fn change(&mut self, rng: &mut Rng) -> String {
        match (rng.u8(..16), self.some_node(rng), self.some_node(rng)) {
            (0..8, Some(a), Some(b)) => {
                let (k, kind, v) = (self.edges.len(), rng.usize(..2), rng.i64(..3).rem_euclid(3));
                self.edges.push(Some(Edge {
                    ends: [a, b],
                    kind,
                    v,
                }));
                let returned = if rng.bool() { "RETURN r" } else { "" };
                format!(
                    "MATCH (a {{k: {a}}}), (b {{k: {b}}}) CREATE (a)-[r:{} {{k: {k}, v: {v}}}]->(b) {returned}",
                    TYPES[kind]
                )
            }
            (8, Some(k), _) => {
                self.nodes[k] = None;
                self.edges
                    .iter_mut()
                    .for_each(|it| *it = it.filter(|it| !it.ends.contains(&k)));
                format!("MATCH (n {{k: {k}}}) DETACH DELETE n")
            }
            (9, ..) if !self.edges.is_empty() => {
                let k = rng.usize(..self.edges.len());
                self.edges[k] = None;
                format!("MATCH ()-[r {{k: {k}}}]->() DELETE r")
            }
            (10 | 11, Some(k), _) => {
                let (node, label) = (self.nodes[k].as_mut().unwrap(), rng.usize(..2));
                (node.v, node.labels[label]) = (rng.bool().then(|| rng.i64(0..3)), rng.bool());
                let (v, verb) = (
                    number(node.v),
                    if node.labels[label] { "SET" } else { "REMOVE" },
                );
                format!(
                    "MATCH (n {{k: {k}}}) SET n.v = {v} {verb} n:{}",
                    LABELS[label]
                )
            }
            _ => {
                let node = Node {
                    labels: [rng.bool(), rng.bool()],
                    v: (rng.u8(..4) > 0).then(|| rng.i64(0..3)),
                };
                self.nodes.push(Some(node));
                let labels = (0..2)
                    .filter(|&it| node.labels[it])
                    .map(|it| format!(":{}", LABELS[it]));
                format!(
                    "CREATE ({} {{k: {}, v: {}}})",
                    String::from_iter(labels),
                    self.nodes.len() - 1,
                    number(node.v)
                )
            }
        }
    }

    fn passes(&self, test: &Test, bound: &[usize]) -> bool {
        let node = |var: usize| self.nodes[bound[var]].unwrap();
        match *test {
            Test::Label(var, label) => node(var).labels[label],
            Test::Equal(var, v) => node(var).v == Some(v),
            Test::Less(var, v) => node(var).v.is_some_and(|own| own < v),
            Test::Either(var, v, label) => node(var).v == Some(v) || node(var).labels[label],
            Test::SameValue(a, b) => node(a).v.is_some() && node(a).v == node(b).v,
            Test::Differ(a, b) => bound[a] != bound[b],
            Test::Linked(a, b, kind, is_wanted) => {
                let mut edges = self.edges.iter().flatten();
                edges.any(|it| it.kind == kind && it.ends == [bound[a], bound[b]]) == is_wanted
            }
        }
    }

    /// In how many ways `hops` can be walked, the first being at `node` after so many `steps`.
    fn walks(
        &self,
        hops: &[Hop],
        bound: &[usize],
        node: Option<usize>,
        steps: usize,
        used: &mut Vec<usize>,
    ) -> usize {
        let [hop, rest @ ..] = hops else {
            return 1;
        };
        let (node, (least, most)) = (
            node.unwrap_or(bound[hop.ends[0]]),
            hop.lengths.unwrap_or((1, 1)),
        );
        let mut count = 0;
        if steps >= least && node == bound[hop.ends[1]] {
            count += self.walks(rest, bound, None, 0, used);
        }
        for (k, edge) in self.edges.iter().enumerate().filter(|_| steps < most) {
            let fits = |it: &Edge| {
                hop.kind.is_none_or(|own| own == it.kind) && hop.v.is_none_or(|v| v == it.v)
            };
            let next = match edge
                .filter(|it| fits(it) && !used.contains(&k))
                .map(|it| it.ends)
            {
                Some([start, end]) if start == node => end,
                Some([start, end]) if end == node && !hop.is_directed => start,
                _ => continue,
            };
            used.push(k);
            count += self.walks(hops, bound, Some(next), steps + 1, used);
            used.pop();
        }
        count
    }

    fn answer(&self, query: &Query) -> Vec<String> {
        let (nodes, mut rows) = (self.live_nodes(), Vec::new());
        for number in 0..nodes.len().pow(query.nodes as u32) {
            let digit = |place| nodes[number / nodes.len().pow(place) % nodes.len()];
            let bound = Vec::from_iter((0..query.nodes as u32).map(digit));
            if query.tests.iter().all(|test| self.passes(test, &bound)) {
                let row =
                    Vec::from_iter(query.shown.iter().map(|&var| bound[var].to_string())).join(" ");
                rows.extend(std::iter::repeat_n(
                    row,
                    self.walks(&query.hops, &bound, None, 0, &mut Vec::new()),
                ));
            }
        }
        let distinct = BTreeSet::from_iter(rows.iter().cloned()).into_iter();
        let counted = |row| format!("{row} {}", rows.iter().filter(|it| **it == row).count());
        let mut rows = match query.form {
            0 => distinct.collect(),
            1 => distinct.map(counted).collect(),
            _ => rows,
        };
        rows.sort();
        rows
    }
}

fn number(value: Option<i64>) -> String {
    value.map_or("null".into(), |it| it.to_string())
}

impl Query {
    fn random(rng: &mut Rng) -> Self {
        let nodes = rng.usize(1..=3);
        let hop = |_| Hop {
            ends: [rng.usize(..nodes), rng.usize(..nodes)],
            kind: (rng.u8(..4) > 0).then(|| rng.usize(..2)),
            is_directed: rng.bool(),
            lengths: (rng.u8(..3) == 0).then(|| (rng.usize(..3), rng.usize(1..4))),
            v: (rng.u8(..6) == 0).then(|| rng.i64(0..3)),
        };
        let hops = (0..nodes - 1 + usize::from(nodes < 3)).map(hop).collect();
        let test = |rng: &mut Rng| {
            let (a, b, v, which) = (
                rng.usize(..nodes),
                rng.usize(..nodes),
                rng.i64(0..3),
                rng.usize(..2),
            );
            match rng.u8(..8) {
                0 | 1 => Test::Label(a, which),
                2 => Test::Equal(a, v),
                3 => Test::Less(a, v),
                4 => Test::Either(a, v, which),
                5 => Test::SameValue(a, b),
                6 => Test::Differ(a, b),
                _ => Test::Linked(a, b, which, rng.bool()),
            }
        };
        let tests = (0..rng.usize(..3)).map(|_| test(rng)).collect();
        let shown = (rng.usize(..nodes)..nodes).collect();
        Self {
            nodes,
            hops,
            tests,
            shown,
            form: rng.u8(..3),
        }
    }

    /// One of its many spellings.
    fn text(&self, rng: &mut Rng) -> String {
        let mut patterns = Vec::from_iter((0..self.nodes).map(|var| format!("(n{var})")));
        patterns.extend(self.hops.iter().map(|hop| {
            let kind = hop
                .kind
                .map_or(String::new(), |it| format!(":{}", TYPES[it]));
            let lengths = hop
                .lengths
                .map_or(String::new(), |(least, most)| format!("*{least}..{most}"));
            let v = hop.v.map_or(String::new(), |v| format!(" {{v: {v}}}"));
            let ([a, b], inside) = (hop.ends, format!("[{kind}{lengths}{v}]"));
            match (hop.is_directed, rng.bool()) {
                (false, _) => format!("(n{a})-{inside}-(n{b})"),
                (true, true) => format!("(n{a})-{inside}->(n{b})"),
                (true, false) => format!("(n{b})<-{inside}-(n{a})"),
            }
        }));
        let mut tests = Vec::new();
        for test in &self.tests {
            match (test, rng.bool()) {
                (Test::Label(var, label), true) => {
                    patterns.push(format!("(n{var}:{})", LABELS[*label]))
                }
                (Test::Label(var, label), false) => {
                    tests.push(format!("n{var}:{}", LABELS[*label]))
                }
                (Test::Equal(var, v), true) => patterns.push(format!("(n{var} {{v: {v}}})")),
                (Test::Equal(var, v), false) => tests.push(format!("n{var}.v IN [{v}.0, 9]")),
                (Test::Less(var, v), true) => tests.push(format!("{v} > n{var}.v")),
                (Test::Less(var, v), false) => tests.push(format!("-1 < n{var}.v <= {v} - 0.5")),
                (Test::Either(var, v, label), _) => {
                    tests.push(format!("(n{var}.v = {v} OR n{var}:{})", LABELS[*label]))
                }
                (Test::SameValue(a, b), _) => tests.push(format!("n{a}.v = n{b}.v")),
                (Test::Differ(a, b), _) => tests.push(format!("n{a} <> n{b}")),
                (Test::Linked(a, b, kind, is_wanted), is_counted) => {
                    let pattern = format!("(n{a})-[:{}]->(n{b})", TYPES[*kind]);
                    let test = if is_counted {
                        format!("COUNT {{ {pattern} }} > 0")
                    } else {
                        pattern
                    };
                    tests.push(if *is_wanted {
                        test
                    } else {
                        format!("NOT {test}")
                    });
                }
            }
        }
        rng.shuffle(&mut patterns);
        let before = [
            "",
            "MATCH (n0) ",
            "MATCH (x) WITH collect(x) AS xs UNWIND xs AS n0 ",
        ][rng.usize(..3)];
        let condition = match tests.is_empty() {
            true => String::new(),
            false => format!(
                "{}WHERE {}",
                ["", "WITH * "][rng.usize(..2)],
                tests.join(" AND ")
            ),
        };
        let shown = Vec::from_iter(self.shown.iter().map(|var| format!("n{var}.k"))).join(", ");
        let returned = match self.form {
            0 => format!("DISTINCT {shown}"),
            1 => format!("{shown}, count(*)"),
            _ => shown,
        };
        format!(
            "{before}MATCH {} {condition} RETURN {returned}",
            patterns.join(", ")
        )
    }
}

#[test]
fn random_patterns_find_what_nested_loops_find() {
    let seeds = std::env::var("PATTERN_SEEDS").map_or(6, |it| it.parse().unwrap());
    let mut with_rows = 0;
    for seed in 0..seeds {
        let (rng, mut database, mut graph) =
            (&mut Rng::with_seed(seed), Database::new(), Graph::default());
        let mut ask = |graph: &Graph, rng: &mut Rng, run: &mut dyn FnMut(&str) -> Vec<String>| {
            for _ in 0..25 {
                let query = Query::random(rng);
                let text = query.text(rng);
                let mut rows = run(&text);
                rows.sort();
                assert_eq!(rows, graph.answer(&query), "seed {seed}: {text}");
                with_rows += u64::from(!rows.is_empty());
            }
        };
        let mut earlier = None;
        for _ in 0..3 {
            let mut open = database.begin();
            for _ in 0..12 {
                database.run_in(&mut open, &graph.change(rng));
            }
            ask(&graph, rng, &mut |text| database.run_in(&mut open, text));
            database.commit(open).unwrap();
            ask(&graph, rng, &mut |text| database.run(text));
            let bookmark = gindex::Guid::new(
                database.writer.database_id(),
                database.writer.horizon().into(),
            );
            if let Some((bookmark, graph)) = earlier.replace((bookmark, graph.clone())) {
                ask(&graph, rng, &mut |text| {
                    database.run(&format!("AS OF '{bookmark}' {text}"))
                });
            }
        }
    }
    assert!(with_rows > 50 * seeds, "{with_rows}");
}
