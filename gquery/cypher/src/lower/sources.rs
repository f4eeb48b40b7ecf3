//! Lowers what makes many rows of one without the graph: `UNWIND` and `LOAD CSV`.

use std::borrow::Cow;

use gquery_graph::{Value, csv};
use gquery_primitives::{Error, Label, Result};
use gquery_rows::{Expr, Function, Items, Plan, Step};

use super::{Holds, Lowerer, mismatch};
use crate::syntax::{self, ExprKind, LoadCsv, Name};

impl<'a> Lowerer<'_, 'a, '_> {
    pub(super) fn unwind(
        &mut self,
        list: &syntax::Expr,
        item: &Name,
        plan: &mut Plan<'a>,
    ) -> Result<()> {
        let bounds = match &*list.kind {
            ExprKind::Function(name, bounds)
                if name == "range" && !bounds.iter().any(super::conditions::has_subquery) =>
            {
                self.values(bounds)?
            }
            _ => Vec::new(),
        };
        let bound = |it: &Expr| match *it {
            Expr::Constant(Value::Int(number)) => Some(number),
            _ => None,
        };
        let list = match bounds
            .iter()
            .map(bound)
            .collect::<Option<Vec<_>>>()
            .as_deref()
        {
            Some(&[first, last]) => numbers(first, last, 1),
            Some(&[first, last, step]) if step != 0 => numbers(first, last, step),
            _ => self.value(list)?,
        };
        plan.push(Step::Unwind(self.scope.bind(&item.text, Holds::Any), list));
        Ok(())
    }

    pub(super) fn load_csv(&mut self, load: &LoadCsv, plan: &mut Plan<'a>) -> Result<()> {
        let folder = self
            .call
            .environment
            .import_folder
            .as_deref()
            .ok_or_else(|| {
                let message = "LOAD CSV reads only under a folder that `--import-folder` names";
                Error::new(Label::Denied, message)
            })?;
        let (has_headers, delimiter) = (load.has_headers, load.delimiter);
        let rows = Function::of_items("load csv", move |arguments| {
            let url = &arguments[0];
            url.text()
                .ok_or_else(|| mismatch("the name of a file", url))?;
            let mut records = csv::open(folder, &url.spelling(), delimiter)?;
            let keys = if has_headers {
                records.next().transpose()?
            } else {
                None
            };
            Ok(Box::new(records.map(move |record| Ok(row(keys.as_deref(), record?)))) as Items)
        });
        let rows = Expr::Call(rows, vec![self.value(&load.url)?]);
        plan.push(Step::Unwind(
            self.scope.bind(&load.row.text, Holds::Any),
            rows,
        ));
        Ok(())
    }
}

/// The numbers of a range, which come one by one and so may be more than a list could hold.
fn numbers<'a>(first: i64, last: i64, step: i64) -> Expr<'a> {
    let numbers = Function::of_items("range", move |_| {
        let all = std::iter::successors(Some(first), move |it| it.checked_add(step));
        let within = all.take_while(move |&it| if step > 0 { it <= last } else { it >= last });
        Ok(Box::new(within.map(|it| Ok(Value::Int(it)))) as Items)
    });
    Expr::Call(numbers, Vec::new())
}

/// A record as a list, or with `keys`, as a map.
fn row<'a>(keys: Option<&[Option<String>]>, record: Vec<Option<String>>) -> Value<'a> {
    let field =
        |it: Option<String>| it.map_or(Value::Null, |it| Value::Text(it.into_bytes().into()));
    let fields = record.into_iter().map(field);
    let Some(keys) = keys else {
        return Value::List(fields.collect());
    };
    let entries = keys
        .iter()
        .zip(fields.chain(std::iter::repeat(Value::Null)));
    Value::map(entries.filter_map(|(key, it)| Some((Cow::Owned(key.clone()?), it))))
}
