//! Reads the part of Gherkin that the feature files use.

use std::path::Path;
use std::{fs, io, mem};

#[derive(Clone, Default)]
pub(crate) struct Step {
    /// What follows `Given`, `When`, `Then` or `And`.
    pub(crate) text: String,
    pub(crate) query: String,
    pub(crate) table: Vec<Vec<String>>,
}

/// A scenario, or an outline filled in with one row of its examples.
#[derive(Clone, Default)]
pub(crate) struct Scenario {
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) is_ignored: bool,
    pub(crate) steps: Vec<Step>,
}

pub(crate) fn read(path: &Path) -> io::Result<Vec<Scenario>> {
    let text = fs::read_to_string(path)?;
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    // The first holds the steps of the background. Each has its table of examples, with line numbers.
    let mut written = vec![(Scenario::default(), None::<Vec<(usize, Vec<String>)>>)];
    let (mut lines, mut is_ignored) = (text.lines().zip(1..), false);
    while let Some((raw, number)) = lines.next() {
        let line = raw.trim();
        let (word, rest) = line.split_once(' ').unwrap_or((line, ""));
        let (scenario, examples) = written.last_mut().expect("there is the background");
        match (word, scenario.steps.last_mut()) {
            ("Scenario:" | "Scenario", _) => {
                let scenario = Scenario {
                    name: format!("{stem}:{number}"),
                    title: rest.trim_start_matches("Outline: ").to_owned(),
                    is_ignored: mem::take(&mut is_ignored),
                    steps: written[0].0.steps.clone(),
                };
                written.push((scenario, None));
            }
            ("Given" | "When" | "Then" | "And", _) => scenario.steps.push(Step {
                text: rest.to_owned(),
                ..Step::default()
            }),
            ("\"\"\"", Some(step)) => {
                let indent = &raw[..raw.len() - raw.trim_start().len()];
                let body = lines.by_ref().take_while(|next| next.0.trim() != line);
                let body = body.map(|(text, _)| text.strip_prefix(indent).unwrap_or(text));
                step.query = Vec::from_iter(body).join("\n");
            }
            ("Examples:", _) => *examples = Some(Vec::new()),
            (_, Some(step)) if line.starts_with('|') => match examples {
                Some(examples) => examples.push((number, cells(line))),
                None => step.table.push(cells(line)),
            },
            _ => is_ignored |= line.starts_with('@') && line.contains("@ignore"),
        }
    }
    let mut scenarios = Vec::new();
    for (scenario, examples) in written.into_iter().skip(1) {
        match examples.as_deref() {
            Some([(_, header), rows @ ..]) => scenarios.extend(
                rows.iter()
                    .map(|(number, row)| scenario.filled(format!("{stem}:{number}"), header, row)),
            ),
            _ => scenarios.push(scenario),
        }
    }
    Ok(scenarios)
}

impl Scenario {
    fn filled(&self, name: String, header: &[String], row: &[String]) -> Self {
        let mut filled = Self {
            name,
            ..self.clone()
        };
        for step in &mut filled.steps {
            let cells = step.table.iter_mut().flatten();
            for text in cells.chain([&mut step.text, &mut step.query]) {
                for (placeholder, value) in header.iter().zip(row) {
                    *text = text.replace(&format!("<{placeholder}>"), value);
                }
            }
        }
        filled
    }
}

fn cells(line: &str) -> Vec<String> {
    let (mut cells, mut cell, mut characters) = (Vec::new(), String::new(), line[1..].chars());
    while let Some(character) = characters.next() {
        match character {
            '|' => cells.push(mem::take(&mut cell).trim_matches(' ').to_owned()),
            '\\' => match characters.next() {
                Some('n') => cell.push('\n'),
                Some(same @ ('\\' | '|')) => cell.push(same),
                other => cell.extend(['\\'].into_iter().chain(other)),
            },
            _ => cell.push(character),
        }
    }
    cells
}
