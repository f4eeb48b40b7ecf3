//! Turns filters into selectors, so that the indexes of values and words find the triples.
//!
//! A hint says what a variable must be for a filter to pass. Most let a little more through, such as
//! a date where a date and time is asked for, and then the filter still runs on what is left.

use std::cell::Cell;
use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::rc::Rc;
use std::sync::Arc;

use gquery_graph::search::Search;
use gquery_graph::value::Family;
use gquery_graph::{Languages, Literals, Range, Selector, Value};
use gquery_primitives::tree::ValueTest;
use gquery_primitives::{Label, Result};
use gquery_rows::{Expr, NodeSet};
use spargebra::algebra::{Expression, Function};

use super::expression::is_determined_by;
use super::{Lowering, Name, Scope};
use crate::functions::word_search;

#[derive(Clone)]
pub(super) struct Hint<'a> {
    variable: &'a str,
    demand: Demand<'a>,
    /// The filter that it says all of, if any, and whether a triple has taken that over.
    replaces: Option<(&'a Expression, Rc<Cell<bool>>)>,
}

#[derive(Clone)]
enum Demand<'a> {
    Nodes(Arc<NodeSet>),
    Values(Arc<[Range<'a>]>),
    Language(Languages),
    /// A geometry in the region of these literals.
    Place(Literals<'a>),
    /// A literal that passes; or any node, if the filter looks at `STR` of the variable.
    Search(Arc<dyn ValueTest + Send>, bool),
}

impl<'a> Hint<'a> {
    /// The same for a nested pattern, which may bind the variable in only some rows.
    pub(super) fn advisory(&self) -> Self {
        Self {
            replaces: None,
            ..self.clone()
        }
    }

    pub(super) fn nodes_of(&self, name: Name) -> Option<Arc<NodeSet>> {
        match &self.demand {
            Demand::Nodes(nodes) if name == Name::Variable(self.variable) => Some(nodes.clone()),
            _ => None,
        }
    }
}

/// Whether the triples that have been matched leave nothing for `filter` to do.
pub(super) fn is_enforced(filter: &Expression, hints: &[Hint]) -> bool {
    let mut replaced = hints.iter().filter_map(|it| it.replaces.as_ref());
    replaced.any(|(own, is_applied)| std::ptr::eq(*own, filter) && is_applied.get())
}

/// Narrows the `selector` of a triple whose object is `name`.
pub(super) fn narrow<'a>(selector: &mut Selector<'a>, name: Name, hints: &[Hint<'a>]) {
    for hint in hints
        .iter()
        .filter(|it| name == Name::Variable(it.variable))
    {
        let Some(literals) = &mut selector.literals else {
            return;
        };
        match &hint.demand {
            Demand::Nodes(_) => continue,
            Demand::Values(ranges) => {
                let both = literals
                    .ranges
                    .as_deref()
                    .map(|own| intersection(own, ranges));
                literals.ranges = both.or(Some(ranges.clone()));
            }
            Demand::Place(place) if literals.ranges.is_none() => {
                (literals.ranges, literals.region) = (place.ranges.clone(), place.region.clone());
            }
            Demand::Place(_) => {}
            Demand::Language(languages) => literals.languages = languages.clone(),
            Demand::Search(test, _) => drop(literals.search.get_or_insert_with(|| test.clone())),
        }
        selector.edges &= matches!(hint.demand, Demand::Search(_, true));
        hint.replaces.iter().for_each(|it| it.1.set(true));
    }
}

/// The values that lie in both. Each list ascends.
fn intersection<'a>(mut left: &[Range<'a>], mut right: &[Range<'a>]) -> Arc<[Range<'a>]> {
    /// Whether `a` admits less than `b`, as bounds on the `side` of a range.
    fn is_tighter(a: &Bound<Value>, b: &Bound<Value>, side: Ordering) -> bool {
        match (a, b) {
            (Included(x) | Excluded(x), Included(y) | Excluded(y)) => {
                y.order(x) == side || x == y && matches!(a, Excluded(_))
            }
            (_, b) => *b == Unbounded,
        }
    }
    let mut both = Vec::new();
    while let ([a, ..], [b, ..]) = (left, right) {
        let ends_first = a.family < b.family
            || a.family == b.family && is_tighter(&a.upper, &b.upper, Ordering::Greater);
        let lower = if is_tighter(&a.lower, &b.lower, Ordering::Less) {
            &a.lower
        } else {
            &b.lower
        };
        let upper = if ends_first { &a.upper } else { &b.upper };
        let is_empty = match (lower, upper) {
            (Included(low), Included(high)) => low > high,
            (Included(low) | Excluded(low), Included(high) | Excluded(high)) => low >= high,
            _ => false,
        };
        if a.family == b.family && !is_empty {
            let (family, lower, upper) = (a.family, lower.clone(), upper.clone());
            both.push(Range {
                family,
                lower,
                upper,
            });
        }
        match ends_first {
            true => left = &left[1..],
            false => right = &right[1..],
        }
    }
    both.into()
}

pub(super) fn variable(expression: &Expression) -> Option<&str> {
    match expression {
        Expression::Variable(it) => Some(it.as_str()),
        _ => None,
    }
}

/// The argument, if `expression` is a call of `function`.
fn inside(expression: &Expression, function: Function) -> Option<&Expression> {
    match expression {
        Expression::FunctionCall(name, arguments) if *name == function => arguments.first(),
        _ => None,
    }
}

impl<'a> Lowering<'_, '_, 'a> {
    pub(super) fn add_hints(
        &mut self,
        filters: &[&'a Expression],
        hints: &mut Vec<Hint<'a>>,
    ) -> Result<()> {
        for &filter in filters {
            let Some((variable, demand)) = self.demand(filter)? else {
                continue;
            };
            // Numbers compare in SPARQL just as they do in the graph.
            let is_exact = !matches!(filter, Expression::SameTerm(..))
                && matches!(&demand, Demand::Values(ranges) if ranges.iter().all(|it| it.family == Family::Number));
            hints.push(Hint {
                variable,
                demand,
                replaces: is_exact.then(|| (filter, Rc::default())),
            });
        }
        Ok(())
    }

    /// The hint that `variable` is one of `terms`, if those are literals.
    pub(super) fn hint_of_literals<'t>(
        &mut self,
        variable: &'a str,
        terms: impl Iterator<Item = &'t Value<'a>>,
    ) -> Result<Option<Hint<'a>>>
    where
        'a: 't,
    {
        let demand = self.one_of(terms.cloned().collect())?;
        Ok(demand
            .filter(|it| matches!(it, Demand::Values(_)))
            .map(|demand| Hint {
                variable,
                demand,
                replaces: None,
            }))
    }

    /// The term that `expression` always is, if it reads no variable.
    pub(super) fn constant(&mut self, expression: &'a Expression) -> Result<Option<Value<'a>>> {
        if !is_determined_by(expression, &|_| false) {
            return Ok(None);
        }
        Ok(match self.term(expression, &Scope::default())? {
            Expr::Constant(term) => Some(term),
            _ => None,
        })
    }

    fn text(&mut self, expression: &'a Expression) -> Result<Option<String>> {
        let term = self.constant(expression)?;
        Ok(term.and_then(|it| String::from_utf8(it.text()?.into()).ok()))
    }

    fn one_of(&mut self, terms: Vec<Value<'a>>) -> Result<Option<Demand<'a>>> {
        if let Some(nodes) = terms.iter().map(Value::node).collect() {
            return Ok(Some(Demand::Nodes(Arc::new(NodeSet::new(nodes)))));
        }
        self.meter
            .spend(gquery_graph::steps::sort(8 * terms.len()))?;
        let meanings = terms
            .into_iter()
            .map(|it| self.terms.meaning(it, self.meter));
        let meanings = meanings.collect::<Result<Vec<_>>>()?;
        let are_literals =
            (meanings.iter()).all(|it| it.node().is_none() && it.compare(it).is_some());
        Ok(are_literals.then(|| Demand::Values(Range::points(meanings))))
    }

    fn demand(&mut self, filter: &'a Expression) -> Result<Option<(&'a str, Demand<'a>)>> {
        use Expression::*;
        if let Some((name, region)) = self.region(filter)? {
            return Ok(Some((
                name,
                Demand::Place(region.narrow(Literals::default())),
            )));
        }
        let (greater, less, is_strict) = match filter {
            Equal(a, b) | SameTerm(a, b) => {
                let found = self.equality(a, b)?;
                return found.map_or_else(|| self.equality(b, a), |it| Ok(Some(it)));
            }
            In(left, list) => {
                let terms = list
                    .iter()
                    .map(|it| self.constant(it))
                    .collect::<Result<Option<Vec<_>>>>()?;
                return Ok(variable(left).zip(terms.map_or(Ok(None), |it| self.one_of(it))?));
            }
            FunctionCall(function, arguments) if arguments.len() >= 2 => {
                return self.search(function, arguments);
            }
            Greater(a, b) | Less(b, a) => (a, b, true),
            GreaterOrEqual(a, b) | LessOrEqual(b, a) => (a, b, false),
            _ => return Ok(None),
        };
        let (name, limit, is_lower) = match (variable(greater), variable(less)) {
            (Some(name), _) => (name, less, true),
            (_, Some(name)) => (name, greater, false),
            _ => return Ok(None),
        };
        let Some(limit) = self.constant(limit)? else {
            return Ok(None);
        };
        let limit = self.terms.meaning(limit, self.meter)?;
        let mut range = Range::whole(limit.family());
        *(if is_lower {
            &mut range.lower
        } else {
            &mut range.upper
        }) = if is_strict {
            Excluded(limit)
        } else {
            Included(limit)
        };
        let is_ordered = matches!(range.family, Family::Number | Family::Time | Family::Text);
        Ok(is_ordered.then(|| (name, Demand::Values([range].into()))))
    }

    fn equality(
        &mut self,
        open: &'a Expression,
        fixed: &'a Expression,
    ) -> Result<Option<(&'a str, Demand<'a>)>> {
        if let Some(name) = variable(open)
            && let Some(term) = self.constant(fixed)?
        {
            return Ok(self.one_of(vec![term])?.map(|it| (name, it)));
        } else if let Some(name) = inside(open, Function::Lang).and_then(variable)
            && let Some(tag) = self.text(fixed)?
        {
            let languages = match &*tag {
                "" => Languages::Untagged,
                _ => Languages::Among(
                    [self.terms.language(&tag, self.meter)?]
                        .into_iter()
                        .collect(),
                ),
            };
            return Ok(Some((name, Demand::Language(languages))));
        }
        Ok(None)
    }

    /// The demand of a function that looks for something in a text.
    fn search(
        &mut self,
        function: &'a Function,
        arguments: &'a [Expression],
    ) -> Result<Option<(&'a str, Demand<'a>)>> {
        let lowered = inside(&arguments[0], Function::LCase);
        let spelled = inside(lowered.unwrap_or(&arguments[0]), Function::Str);
        let Some(name) = variable(spelled.or(lowered).unwrap_or(&arguments[0])) else {
            return Ok(None);
        };
        let settings = arguments[1..].iter().map(|it| self.text(it));
        let Some(settings) = settings.collect::<Result<Option<Vec<_>>>>()? else {
            return Ok(None);
        };
        let (wanted, flags) = (&*settings[0], settings.get(1).map_or("", |it| it));
        let test = match function {
            Function::Custom(iri) if lowered.is_none() => {
                let settings = Vec::from_iter(
                    settings
                        .iter()
                        .map(|it| Expr::Constant(Value::Text(it.as_bytes().into()))),
                );
                word_search(iri.as_str(), &settings, self.meter)?
            }
            Function::StrStarts if spelled.or(lowered).is_none() => {
                let text = |end: &[u8]| Value::Text([wanted.as_bytes(), end].concat().into());
                let (family, lower, upper) =
                    (Family::Text, Included(text(b"")), Included(text(b"\xff")));
                return Ok(Some((
                    name,
                    Demand::Values(
                        [Range {
                            family,
                            lower,
                            upper,
                        }]
                        .into(),
                    ),
                )));
            }
            // Only `İ` has a lower case that ignoring case does not give: an `i` with a dot after it.
            Function::Contains | Function::StrStarts | Function::StrEnds if wanted.is_ascii() => {
                let part = wanted
                    .strip_suffix('i')
                    .filter(|_| lowered.is_some())
                    .unwrap_or(wanted);
                self.regexp(&regex_syntax::escape(part), lowered.is_some())?
            }
            // XPath's notation and the index's agree on these characters.
            Function::Regex
                if lowered.is_none()
                    && ["", "i"].contains(&flags)
                    && !wanted.contains(['\\', '[', '(']) =>
            {
                self.regexp(wanted, flags == "i")?
            }
            _ => None,
        };
        Ok(test.map(|it| (name, Demand::Search(it, spelled.is_some()))))
    }

    /// A test for the index of words, if that can help.
    fn regexp(
        &mut self,
        pattern: &str,
        ignores_case: bool,
    ) -> Result<Option<Arc<dyn ValueTest + Send>>> {
        match (Search::Regexp { ignores_case }).shared_test(pattern, None, self.meter) {
            Err(error) if error.label() == Label::Syntax => Ok(None),
            test => Ok(Some(test?).filter(|it| !it.needles().is_empty())),
        }
    }
}
