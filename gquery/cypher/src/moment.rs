//! Past states, as values name them.

use gindex::{Horizon, Snapshot};
use gquery_graph::Value;
use gquery_graph::moment::AsOf;
use gquery_primitives::{Error, Label, Result};

use crate::status::Mistake;
use crate::syntax::ExprKind;
use crate::{Parameters, Statement};

impl Statement {
    /// Whether its `AS OF` may mean a later state than `snapshot`, on a server that has more.
    pub fn may_outrun(&self, parameters: &Parameters, snapshot: &Snapshot) -> bool {
        let moment = match self.tree.as_of.as_ref().map(|it| &*it.kind) {
            None => None,
            Some(ExprKind::Literal(value)) => Some(value),
            Some(ExprKind::Parameter(name)) => parameters.get(name),
            Some(_) => return true,
        };
        (moment.and_then(as_of)).is_some_and(|it| it.outruns(snapshot))
    }
}

fn as_of(moment: &Value) -> Option<AsOf> {
    match moment {
        Value::Int(milliseconds) => Some(AsOf::second(milliseconds.div_euclid(1000))),
        Value::Time(time) => Some(AsOf::second(time.instant().0)),
        _ => moment.text().and_then(AsOf::parse_whole),
    }
}

/// The state of `snapshot` at a `moment`: a bookmark, a time or its text, or milliseconds since 1970.
pub(crate) fn horizon(moment: &Value, snapshot: &Snapshot) -> Result<Horizon> {
    let as_of = as_of(moment);
    let horizon = as_of.and_then(|it| it.horizon(snapshot)).ok_or_else(|| {
        let shown = moment.spelling();
        Mistake::Argument.error(format!(
            "expected a time or a bookmark, but got {shown:.60}"
        ))
    })?;
    if horizon > snapshot.horizon() {
        return Err(Error::new(
            Label::Again,
            "this database has not reached that bookmark",
        ));
    }
    Ok(horizon)
}
