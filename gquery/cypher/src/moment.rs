//! Past states, as values name them.

use gindex::{Horizon, Snapshot};
use gquery_graph::Value;
use gquery_graph::moment::AsOf;
use gquery_primitives::{Error, Label, Result};

use crate::status::Mistake;

/// The state of `snapshot` at a `moment`: a bookmark, a time or its text, or milliseconds since 1970.
pub(crate) fn horizon(moment: &Value, snapshot: &Snapshot) -> Result<Horizon> {
    let as_of = match moment {
        Value::Int(milliseconds) => Some(AsOf::second(milliseconds.div_euclid(1000))),
        Value::Time(time) => Some(AsOf::second(time.instant().0)),
        _ => moment.text().and_then(AsOf::parse_whole),
    };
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
