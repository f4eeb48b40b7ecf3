//! The variables of a statement, and the columns that hold them.

use foldhash::HashMap;
use gquery_graph::{Column, Value};
use gquery_primitives::Result;
use gquery_rows::{Expr, Function, Hop, Var};

use crate::status::Mistake;
use crate::syntax::{Clause, ClauseKind, Name, Subquery};

/// What is known of the values of a variable or an expression, besides that they may be null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holds {
    Node,
    /// Relationships, as the engine gives them: bare ids, which look like nodes.
    Link,
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Binding {
    pub(crate) var: Var,
    pub(crate) holds: Holds,
}

/// An expression, and what it gives.
#[derive(Clone)]
pub(crate) struct Typed<'a> {
    pub(crate) expr: Expr<'a>,
    pub(crate) holds: Holds,
}

/// The names that can be used at one point of a statement.
#[derive(Clone, Debug)]
pub(crate) struct Scope {
    pub(crate) names: HashMap<String, Binding>,
    /// Within a subquery: the variables around it, which no projection drops.
    pub(crate) pinned: HashMap<String, Binding>,
    /// Their values, if the subquery runs for one row at a time and not as a part of a plan.
    pub(crate) pinned_values: Option<Vec<(Var, Value<'static>)>>,
    next_var: u32,
}

impl Default for Scope {
    fn default() -> Self {
        Self {
            names: HashMap::default(),
            pinned: HashMap::default(),
            pinned_values: None,
            // The conditions of a hop are lowered among the engine's variables for it.
            next_var: Hop::LABEL.0 + 1,
        }
    }
}

impl Scope {
    pub(crate) fn fresh(&mut self) -> Var {
        self.next_var += 1;
        Var(self.next_var - 1)
    }

    /// The variable that [`Self::fresh`] will give next.
    pub(crate) fn next_var(&self) -> Var {
        Var(self.next_var)
    }

    pub(crate) fn bind(&mut self, name: &str, holds: Holds) -> Var {
        let var = self.fresh();
        self.names.insert(name.to_owned(), Binding { var, holds });
        var
    }

    pub(crate) fn get(&self, name: &str) -> Result<Binding> {
        let undefined =
            || Mistake::Syntax.error(format!("the variable `{name}` is not defined here"));
        self.names.get(name).copied().ok_or_else(undefined)
    }

    /// Makes `names` those of a subquery, and gives what [`Self::leave`] needs to undo that.
    pub(crate) fn enter(
        &mut self,
        names: HashMap<String, Binding>,
        pinned: HashMap<String, Binding>,
    ) -> Self {
        let inner = Self {
            names,
            pinned,
            pinned_values: None,
            next_var: self.next_var,
        };
        std::mem::replace(self, inner)
    }

    /// The names from before [`Self::enter`] come back, and the subquery's variables stay used up.
    pub(crate) fn leave(&mut self, outer: Self) {
        *self = Self {
            next_var: self.next_var,
            ..outer
        };
    }

    /// The columns of all its names, each once.
    pub(crate) fn vars(&self) -> Vec<Var> {
        let mut vars = Vec::from_iter(self.names.values().map(|it| it.var));
        vars.sort_unstable();
        vars.dedup();
        vars
    }
}

impl Binding {
    pub(crate) fn typed<'a>(self) -> Typed<'a> {
        Typed {
            expr: Expr::Var(self.var),
            holds: self.holds,
        }
    }
}

impl Holds {
    /// `value`, which came from a column that holds this, in a form that tells its own type.
    pub(crate) fn value(self, value: Value) -> Value {
        match value {
            Value::Node(link) if self == Self::Link => Value::Link(link),
            _ => value,
        }
    }
}

impl<'a> Typed<'a> {
    pub(crate) fn any(expr: Expr<'a>) -> Self {
        Self {
            expr,
            holds: Holds::Any,
        }
    }

    /// An expression whose values tell their own type.
    pub(crate) fn into_value(self) -> Expr<'a> {
        if self.holds != Holds::Link {
            return self.expr;
        }
        let tagged = Function::of_columns("relationship", |mut columns, _| {
            let links = columns.swap_remove(0).into_values().into_iter();
            Ok(Column::Values(
                links.map(|it| Holds::Link.value(it)).collect(),
            ))
        });
        Expr::Call(tagged, vec![self.expr])
    }
}

type Names = HashMap<String, Binding>;

impl Scope {
    /// Comes before one part of a union. Only a leading `WITH` sees the names that are not pinned.
    pub(crate) fn start_part(&mut self, clauses: &[Clause]) {
        if !matches!(
            clauses.first().map(|it| &it.kind),
            Some(ClauseKind::With(_))
        ) {
            self.names.clone_from(&self.pinned);
        }
    }

    /// The names that `subquery` may start with, and those among them that it keeps throughout.
    pub(crate) fn imported(&self, subquery: &Subquery) -> Result<(Names, Names)> {
        let Some(imports) = &subquery.imports else {
            return Ok((self.names.clone(), Names::default()));
        };
        let import = |name: &Name| Ok((name.text.clone(), self.get(&name.text)?));
        let names = imports
            .names
            .iter()
            .map(import)
            .collect::<Result<Names>>()?;
        Ok((names.clone(), names))
    }
}
