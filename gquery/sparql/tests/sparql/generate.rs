//! Random triples, updates and queries over a small vocabulary, so that most patterns match.
//!
//! They stay clear of where `spareval` departs from the standard: it respells numbers in expressions,
//! lets the variable of `GRAPH` into its group, and gives some paths as sets.

use fastrand::Rng;

const VARIABLES: [&str; 5] = ["?a", "?b", "?c", "?d", "?e"];
const GRAPHS: [&str; 2] = ["<x:g0>", "<x:g1>"];
const NUMBERS: [&str; 8] = ["1", "01", "2", "3", "7", "2.5", "2.0", "4e0"];
const STRINGS: [&str; 6] = ["'tea'", "'tea'@en", "'tea pot'", "'bee'@de", "'cup'", "'7'"];
const OTHERS: [&str; 3] = [
    "true",
    "'tea'^^<x:kind>",
    "'2020-01-01T00:00:00Z'^^<http://www.w3.org/2001/XMLSchema#dateTime>",
];

pub(crate) struct Generator {
    pub(crate) rng: Rng,
    pub(crate) has_graphs: bool,
    nodes: usize,
    computed: usize,
}

impl Generator {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            rng: Rng::with_seed(seed),
            has_graphs: seed % 2 == 1,
            nodes: [4, 7][seed as usize / 2 % 2],
            computed: 0,
        }
    }

    fn pick(&mut self, choices: &[&str]) -> String {
        choices[self.rng.usize(..choices.len())].into()
    }

    fn node(&mut self) -> String {
        format!("<x:n{}>", self.rng.usize(..self.nodes))
    }

    fn variable(&mut self) -> String {
        // The first few are the likeliest, so that patterns share them.
        VARIABLES[self.rng.usize(..5).min(self.rng.usize(..5))].into()
    }

    fn predicate(&mut self) -> String {
        self.pick(&[
            "<x:p>",
            "<x:p>",
            "<x:q>",
            "<x:any>",
            "<x:number>",
            "<x:text>",
        ])
    }

    fn object(&mut self, predicate: &str) -> String {
        match (predicate, self.rng.u8(..5)) {
            ("<x:number>", _) | ("<x:any>", 0) => self.pick(&NUMBERS),
            ("<x:text>", _) | ("<x:any>", 1) => self.pick(&STRINGS),
            ("<x:any>", 2) => self.pick(&OTHERS),
            _ => self.node(),
        }
    }

    fn in_some_graph(&mut self, triples: String) -> String {
        match self.has_graphs && self.rng.bool() {
            true => format!("GRAPH {} {{ {triples} }}", self.pick(&GRAPHS)),
            false => format!("{triples} ."),
        }
    }

    pub(crate) fn quads(&mut self, count: usize) -> String {
        let quad = |_| {
            let predicate = self.predicate();
            let triple = format!("{} {predicate} {}", self.node(), self.object(&predicate));
            self.in_some_graph(triple)
        };
        Vec::from_iter((0..count).map(quad)).join(" ")
    }

    /// An operation's templates to delete and to insert, and its pattern.
    pub(crate) fn operation(&mut self) -> [String; 3] {
        match self.rng.u8(..4) {
            0 => [String::new(), self.quads(8), String::new()],
            1 => [self.quads(12), String::new(), String::new()],
            _ => {
                let [deleted, inserted] = [(); 2].map(|()| {
                    let triple = format!("?a {} {}", self.predicate(), self.variable());
                    self.in_some_graph(triple)
                });
                [deleted, inserted, self.group(1, false)]
            }
        }
    }

    fn triple(&mut self) -> String {
        let subject = if self.rng.u8(..8) == 0 {
            self.node()
        } else {
            self.variable()
        };
        let predicate = if self.rng.u8(..8) == 0 {
            self.pick(&["?p", "?p", "?e"])
        } else {
            self.predicate()
        };
        let object = if self.rng.u8(..6) == 0 {
            self.object(&predicate)
        } else {
            self.variable()
        };
        format!("{subject} {predicate} {object} .")
    }

    fn path(&mut self, depth: u8) -> String {
        match self.rng.u8(..if depth == 0 { 3 } else { 7 }) {
            0 | 1 => self.predicate(),
            2 => format!("^{}", self.predicate()),
            3 => format!("({}|{})", self.path(depth - 1), self.path(depth - 1)),
            4 => format!("({}/{})", self.path(depth - 1), self.path(depth - 1)),
            5 => format!("!({}|{})", self.predicate(), self.predicate()),
            _ => format!("({})+", self.path(depth - 1)),
        }
    }

    fn condition(&mut self, depth: u8, is_in_graph: bool) -> String {
        let (variable, operator) = (
            self.variable(),
            self.pick(&["=", "!=", "<", "<=", ">", ">="]),
        );
        match self.rng.u8(..if depth == 0 { 11 } else { 16 }) {
            0 | 1 => format!("{variable} {operator} {}", self.pick(&NUMBERS)),
            2 => format!("{variable} {operator} {}", self.pick(&["'tea'", "'cup'"])),
            3 => format!("{variable} {} {}", self.pick(&["=", "!="]), self.variable()),
            4 => format!("{variable} = {}", self.node()),
            5 => format!(
                "{}({variable})",
                self.pick(&["BOUND", "!BOUND", "isIRI", "isLiteral", "isNumeric"])
            ),
            6 => format!(
                "{variable} IN ({}, {})",
                self.object("<x:any>"),
                self.object("<x:any>")
            ),
            7 => format!("LANG({variable}) = {}", self.pick(&["'en'", "''"])),
            8 => format!(
                "{}({variable}, 'tea')",
                self.pick(&["CONTAINS", "STRSTARTS", "REGEX"])
            ),
            9 => format!("{variable} + 1 {operator} {} * 2", self.variable()),
            10 => format!("{variable} > 1 && {variable} {operator} 3"),
            11 => format!("!({})", self.condition(depth - 1, is_in_graph)),
            12 | 13 => {
                let [left, right] = [(); 2].map(|()| self.condition(depth - 1, is_in_graph));
                format!("({left}) {} ({right})", self.pick(&["&&", "||"]))
            }
            _ => format!(
                "{} {{ {} {} }}",
                self.pick(&["EXISTS", "NOT EXISTS"]),
                self.triple(),
                self.filter(0, is_in_graph)
            ),
        }
    }

    fn filter(&mut self, depth: u8, is_in_graph: bool) -> String {
        match self.rng.u8(..3) {
            0 => format!("FILTER({})", self.condition(depth, is_in_graph)),
            _ => String::new(),
        }
    }

    /// A variable that nothing else uses, and whose numbers are compared by their values.
    fn computed(&mut self) -> String {
        self.computed += 1;
        format!("?computed{}", self.computed)
    }

    fn group(&mut self, depth: u8, is_in_graph: bool) -> String {
        let mut parts = vec![self.triple()];
        for _ in 0..self.rng.usize(..3) {
            let inner = depth.saturating_sub(1);
            parts.push(match self.rng.u8(..if depth == 0 { 4 } else { 14 }) {
                0 | 1 => self.triple(),
                2 => {
                    let cell = |it: &mut Self| {
                        if it.rng.u8(..5) == 0 {
                            "UNDEF".into()
                        } else {
                            it.object("<x:any>")
                        }
                    };
                    let cells = [(); 3].map(|()| {
                        if self.rng.bool() {
                            self.node()
                        } else {
                            cell(self)
                        }
                    });
                    format!("VALUES {} {{ {} }}", self.variable(), cells.join(" "))
                }
                3 => format!(
                    "BIND(COALESCE({} + 1, {}) AS {})",
                    self.variable(),
                    self.node(),
                    self.computed()
                ),
                4 | 5 => format!("OPTIONAL {{ {} }}", self.group(inner, is_in_graph)),
                6 => format!(
                    "{{ {} }} UNION {{ {} }}",
                    self.group(inner, is_in_graph),
                    self.group(inner, is_in_graph)
                ),
                7 if !is_in_graph => format!("MINUS {{ {} }}", self.group(inner, is_in_graph)),
                8 => format!("{{ {} }}", self.group(inner, is_in_graph)),
                9 if !is_in_graph => format!("{{ {} }}", self.select(inner)),
                10 | 11 if self.has_graphs && !is_in_graph => {
                    format!(
                        "GRAPH {} {{ {} }}",
                        self.pick(&["?g", "?g", GRAPHS[0]]),
                        self.group(inner, true)
                    )
                }
                12 => {
                    let start = if self.rng.bool() {
                        self.node()
                    } else {
                        self.variable()
                    };
                    format!("{start} ({})+ {} .", self.path(2), self.variable())
                }
                // On its own, since whether a path of no steps matches depends on what is bound.
                13 if !is_in_graph => format!(
                    "{{ SELECT ?a ?b {{ ?a ({}){} ?b }} LIMIT 9999 }}",
                    self.path(1),
                    self.pick(&["*", "?"])
                ),
                _ => self.triple(),
            });
        }
        if self.rng.u8(..4) == 0 && !is_in_graph {
            parts.rotate_left(1);
        }
        parts.push(self.filter(depth.min(1), is_in_graph));
        parts.join(" ")
    }

    pub(crate) fn select(&mut self, depth: u8) -> String {
        let group = self.group(depth, false);
        let (key, argument) = (self.pick(&["?a", "?b", "?a ?b", ""]), self.variable());
        match self.rng.u8(..6) {
            0 => format!(
                "SELECT DISTINCT ?a {} {{ {group} }}",
                self.pick(&["", "?b", "?c"])
            ),
            1 => format!("SELECT ?a ?b {{ {group} }}"),
            2 | 3 => {
                let aggregate = match self.rng.u8(..6) {
                    0 => "COUNT(*)".into(),
                    1 => format!("COUNT({argument})"),
                    2 => format!("COUNT(DISTINCT IF(isNumeric({argument}), 0, {argument}))"),
                    3 => format!("SUM({argument})"),
                    _ => format!("{}({argument} + 0e0)", self.pick(&["MIN", "MAX", "AVG"])),
                };
                let clause = if key.is_empty() { "" } else { "GROUP BY" };
                format!(
                    "SELECT {key} ({aggregate} AS {}) {{ {group} }} {clause} {key}",
                    self.computed()
                )
            }
            _ => format!("SELECT * {{ {group} }}"),
        }
    }
}
