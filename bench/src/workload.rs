//! Workload files: one JSON object a line.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use flate2::bufread::MultiGzDecoder;
use serde::Deserialize;

/// Requests that differ only in their arguments.
#[derive(Clone)]
pub(crate) struct Shape {
    pub(crate) name: String,
    pub(crate) steps: Vec<Step>,
}

#[derive(Clone)]
pub(crate) struct Step {
    /// With its newline.
    pub(crate) request: String,
    pub(crate) reply: Option<String>,
    /// What tells it from the other requests of its shape.
    pub(crate) arguments: Vec<serde_json::Value>,
}

#[derive(Deserialize)]
struct Line {
    shape: Option<String>,
    request: Option<String>,
    reply: Option<String>,
    #[serde(default)]
    arguments: Vec<serde_json::Value>,
}

/// The shapes named in `only`, or all if it is empty, in the order of the file.
pub(crate) fn read(path: &Path, only: &[String]) -> Result<Vec<Shape>> {
    let mut file = BufReader::new(File::open(path)?);
    let text: Box<dyn BufRead> = match file.fill_buf()? {
        [0x1f, 0x8b, ..] => Box::new(BufReader::new(MultiGzDecoder::new(file))),
        _ => Box::new(file),
    };
    let mut shapes: Vec<Shape> = Vec::new();
    for line in serde_json::Deserializer::from_reader(text).into_iter() {
        let Line {
            shape,
            request,
            reply,
            arguments,
        } = line.context("not a workload")?;
        let name = shape.unwrap_or_else(|| "unnamed".into());
        let Some(request) = request.filter(|_| only.is_empty() || only.contains(&name)) else {
            continue;
        };
        let step = Step {
            request: request + "\n",
            reply,
            arguments,
        };
        match shapes.iter_mut().find(|shape| shape.name == name) {
            Some(shape) => shape.steps.push(step),
            None => shapes.push(Shape {
                name,
                steps: vec![step],
            }),
        }
    }
    for name in only {
        ensure!(
            shapes.iter().any(|shape| shape.name == *name),
            "there is no shape {name}"
        );
    }
    Ok(shapes)
}
