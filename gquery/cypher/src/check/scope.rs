//! The variables that can be seen at some place, and what is known of their types.

use foldhash::HashMap;
use gquery_primitives::{Error, Result};

use super::{Checker, quoted, suggestion};
use crate::functions::Types;
use crate::syntax::Name;

/// The types that a value may have. Null passes for any.
#[derive(Clone, Copy, Debug)]
pub(super) struct Known {
    pub(super) types: Types,
    /// Those of its items, if it is a list.
    pub(super) items: Types,
}

impl Known {
    pub(super) const ANY: Self = Self::of(Types::ANY);

    pub(super) const fn of(types: Types) -> Self {
        Self {
            types,
            items: Types::ANY,
        }
    }

    pub(super) const fn list_of(items: Types) -> Self {
        Self {
            types: Types::LIST,
            items,
        }
    }

    /// What is known of a value that is one or the other.
    pub(super) fn or(self, other: Self) -> Self {
        Self {
            types: self.types | other.types,
            items: self.items | other.items,
        }
    }
}

pub(super) type Layer = HashMap<String, Known>;

/// Variables in layers. A subquery, a `FOREACH` or a comprehension opens a layer, and `WITH` replaces
/// only the innermost.
#[derive(Default)]
pub(super) struct Scope {
    /// The innermost layer.
    pub(super) own: Layer,
    outer: Vec<Layer>,
}

impl Scope {
    pub(super) fn get(&self, name: &str) -> Option<Known> {
        self.layers().find_map(|layer| layer.get(name)).copied()
    }

    pub(super) fn is_outer(&self, name: &str) -> bool {
        self.outer.iter().any(|layer| layer.contains_key(name))
    }

    /// The names that the statement's author has given, in any order.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        let names = self.layers().flat_map(Layer::keys);
        names.map(String::as_str).filter(|name| !is_hidden(name))
    }

    pub(super) fn open(&mut self, layer: Layer) {
        self.outer.push(std::mem::replace(&mut self.own, layer));
    }

    pub(super) fn close(&mut self) -> Layer {
        std::mem::replace(&mut self.own, self.outer.pop().unwrap_or_default())
    }

    fn layers(&self) -> impl Iterator<Item = &Layer> {
        [&self.own].into_iter().chain(self.outer.iter().rev())
    }
}

/// Whether the parser or the checker has made up `name`.
pub(super) fn is_hidden(name: &str) -> bool {
    name.starts_with('\0')
}

impl Checker<'_> {
    /// Binds a variable that must be new.
    pub(super) fn declare(&mut self, name: &Name, known: Known) -> Result<()> {
        if self.scope.get(&name.text).is_some() && !is_hidden(&name.text) {
            let message = format!("the variable {} is already defined", quoted(&name.text));
            return self.refuse(name.at, message);
        }
        self.scope.own.insert(name.text.clone(), known);
        Ok(())
    }

    pub(super) fn look_up(&self, at: usize, name: &str) -> Result<Known> {
        self.scope.get(name).ok_or_else(|| self.undefined(at, name))
    }

    /// Runs `check` in a new layer with `locals`, which may hide other variables.
    pub(super) fn with_locals<T>(
        &mut self,
        locals: &[(&Name, Known)],
        check: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let locals = locals
            .iter()
            .map(|(name, known)| (name.text.clone(), *known));
        self.scope.open(locals.collect());
        let outcome = check(self);
        self.scope.close();
        outcome
    }

    #[cold]
    fn undefined(&self, at: usize, name: &str) -> Error {
        let mut names = Vec::from_iter(self.scope.names());
        names.sort_unstable();
        let mut words = self.text[..at].split(|it: char| !it.is_alphanumeric() && it != '_');
        let fix = match suggestion(name, names) {
            _ if words.any(|word| word == name) => {
                " here; WITH, DISTINCT, aggregates and subqueries keep only what they name"
                    .to_owned()
            }
            fix => fix,
        };
        self.error(
            at,
            format!("the variable {} is not defined{fix}", quoted(name)),
        )
    }
}
