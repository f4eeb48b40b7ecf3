//! Seeded queries with sorts, variables, directives, paths and lists of languages.

use super::world::Dice;

const KEYS: [&str; 9] = [
    "name",
    "name@de",
    "name@fr:de:.",
    "age",
    "score",
    "born",
    "tags",
    "nums",
    "unknown",
];

impl Dice {
    pub(super) fn query_with_features(&mut self) -> String {
        let root = match self.0.usize(..4) {
            0 => format!("uid({}, {})", self.node(), self.node()),
            1 => format!("has({})", self.edge()),
            2 => format!("has({})", self.of(&["name", "name@.", "name@de:fr", "age"])),
            _ => self
                .of(&["ge(age, 0)", "gt(count(knows), 1)", "lt(name, \"g\")"])
                .into(),
        };
        let ([edge, other], [key, second]) = (
            [(); 2].map(|()| self.edge()),
            [(); 2].map(|()| self.of(&KEYS)),
        );
        let ([filter, inner], [sort, below]) = (
            [(); 2].map(|()| self.filter()),
            [(); 2].map(|()| self.sort()),
        );
        let (fields, page) = (self.fields(1), self.page());
        let aggregate = self.of(&["min", "max", "sum", "avg"]);
        let number = self.of(&["age", "score", "count(knows)", "count(~knows)"]);
        let (start, depth) = (format!("func: {root}"), self.0.usize(1..5));
        let blocks = match self.0.usize(..12) {
            0 | 1 => format!(
                "q({start}, {sort}) {filter} {{ uid {key} {edge} ({below}) {inner} {fields} }}"
            ),
            2 => format!(
                "var({start}) {filter} {{ {edge} {inner} {{ v as {other} }} }}
                 a(func: uid(v), {page}) {fields} b({start}) @filter(not uid(v)) {{ uid }}"
            ),
            3 => format!(
                "var({start}) {filter} {{ v as {number} }} t() {{ {aggregate}(val(v)) }}
                 q(func: uid(v), orderdesc: val(v), first: 3) {{ uid val(v) m: math(v * 2 + 1) {key} }}"
            ),
            4 => format!(
                "q({start}, {page}) {{ uid {edge} {inner} {{ v as {number} }} {aggregate}(val(v)) }}"
            ),
            5 => format!(
                "var({start}) {{ v as count(knows) }} var() {{ m as min(val(v)) }}
                 a(func: ge(age, val(m))) {fields} b(func: eq(age, val(v))) {filter} {{ uid }}"
            ),
            6 => format!(
                "q({start}, {page}) {filter} @cascade {{ {key} {edge} {inner} {{ _xid_ {} }} }}",
                self.of(&["name", "knows", "age"])
            ),
            7 => format!(
                "q({start}, first: 3) @recurse(depth: {depth}, loop: {}) {{ uid {key} knows {inner} e: {edge} }}",
                self.0.bool()
            ),
            8 => format!("var({start}, first: 1) @recurse {{ v as {edge} }} q(func: uid(v)) {fields}"),
            9 => format!(
                "a({start}) {filter} @groupby({}) {{ count(uid) {aggregate}(age) }}
                 b({start}) {{ {edge} @groupby({other}) {{ count(uid) }} }}",
                self.of(&["name", "age", "tags", "knows", "ok, boss"])
            ),
            10 => format!(
                "p as shortest(from: {}, to: {}, numpaths: {depth}) {{ knows {inner} ~knows boss }}
                 q(func: uid(p)) {fields}",
                self.node(),
                self.node()
            ),
            _ => format!("q({start}) {filter} {{ a: name@de:. b: name@fr:de name@* c: {second} }}"),
        };
        format!("{{ {blocks} }}")
    }

    fn sort(&mut self) -> String {
        let [first, second] = [(); 2].map(|()| {
            format!(
                "{}: {}",
                self.of(&["orderasc", "orderdesc"]),
                self.of(&KEYS)
            )
        });
        match self.0.usize(..3) {
            0 => first,
            1 => format!("{first}, first: 2, offset: 1"),
            _ => format!("{first}, {second}, first: 4"),
        }
    }
}
