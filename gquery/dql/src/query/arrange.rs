//! Lowers sorts, and cuts pages.

use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_graph::value::Family;
use gquery_graph::{Literals, Range, Value};
use gquery_primitives::Result;
use gquery_rows::{Expr, Function, Page, Pick, Sort, SortKey, Var, Way};

use super::collation::Collation;
use super::compare::{family, reading};
use super::table::Lists;
use super::{Run, senseless};
use crate::syntax::{self, Attribute, Operand, Selection};

/// What a sort without `first` gives at most, as in Dgraph.
const SORTED_NODES_MAX: usize = 1000;
const WARNINGS_MAX: usize = 16;

/// What is known of the nodes that are sorted.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin<'o, 'a> {
    /// The literals by which a root has found them.
    pub(super) found_by: Option<&'o Way<'a>>,
    /// A variable that has them all.
    pub(super) within: Option<&'a str>,
}

impl Selection<'_> {
    /// Whether its lists have another order than that of the uids.
    pub(super) fn is_sorted(&self) -> bool {
        !self.order.is_empty() || self.facets.as_ref().is_some_and(|it| it.sorts())
    }

    /// The `after` of a sorted list, which can only be found once that is in order.
    fn cursor(&self) -> Option<u64> {
        self.page.after.filter(|_| self.is_sorted())
    }

    /// The most nodes that are shown of a list.
    pub(super) fn limit(&self) -> Option<usize> {
        match self.page.first {
            0 => (!self.order.is_empty()).then_some(SORTED_NODES_MAX),
            first => Some(first.unsigned_abs() as usize),
        }
    }

    /// Whether it shows only a part of the nodes that pass its filter.
    pub(super) fn has_page(&self) -> bool {
        self.limit().is_some() || self.page.offset > 0 || self.cursor().is_some()
    }

    /// How many nodes from the start of a list decide what is shown, if not all do.
    pub(super) fn wanted(&self) -> Option<usize> {
        let limit = self
            .limit()
            .filter(|_| self.page.first >= 0 && self.cascade.is_none() && self.cursor().is_none());
        limit.map(|limit| limit.saturating_add(self.page.offset))
    }

    pub(super) fn cut_pages(&self, lists: &mut Lists) {
        if !self.has_page() || std::mem::replace(&mut lists.is_paged, true) {
            return;
        }
        if let Some(after) = self.cursor() {
            // A list without that node goes by the uids.
            let mut has_it = Vec::with_capacity(lists.len());
            lists.cut(|list| {
                let place = list.iter().position(|&node| u64::from(node) == after);
                has_it.push(place.is_some());
                place.map_or(0, |place| place + 1)..list.len()
            });
            lists.retain(|row, node| has_it[row] || u64::from(node) > after);
        }
        let (syntax::Page { first, offset, .. }, limit) = (self.page, self.limit());
        lists.cut(|list| {
            let start = offset.min(list.len());
            let len = limit.unwrap_or(usize::MAX).min(list.len() - start);
            if first < 0 {
                list.len() - len..list.len()
            } else {
                start..start + len
            }
        });
    }
}

impl<'a> Run<'a, '_, '_> {
    /// The order of the nodes of `var`, as far as they are `wanted`. Their uids break ties.
    pub(super) fn sort(
        &mut self,
        var: Var,
        selection: &'a Selection<'a>,
        origin: Origin<'_, 'a>,
        wanted: Option<usize>,
    ) -> Result<Sort<'a>> {
        let mut keys = Vec::with_capacity(selection.order.len() + 1);
        for &syntax::SortKey { ref by, descending } in &selection.order {
            let pick = if descending {
                Pick::Greatest
            } else {
                Pick::Least
            };
            let by = match by {
                Operand::Attribute(attribute) => {
                    let value = self.sort_value(var, attribute, pick, origin.found_by)?;
                    collated(value, attribute)
                }
                operand => match self.operand(var, operand, origin.within)? {
                    // It has one value, and the optimizer knows the order of this one.
                    Expr::Property(way, _) => Expr::Property(way, pick),
                    other => other,
                },
            };
            keys.push(SortKey {
                descending,
                ..SortKey::ascending(by)
            });
        }
        keys.push(SortKey::ascending(Expr::Var(var)));
        Ok(Sort {
            within: None,
            keys,
            page: Page {
                skip: 0,
                limit: wanted,
            },
        })
    }

    /// Of several values, the one that comes first counts, among those that the root asks for.
    fn sort_value(
        &mut self,
        var: Var,
        attribute: &'a Attribute,
        pick: Pick,
        found_by: Option<&Way<'a>>,
    ) -> Result<Expr<'a>> {
        let property = self.property(attribute)?;
        if property.is_unknown() && self.warnings.len() < WARNINGS_MAX {
            let name = quoted(&attribute.name);
            let warning = format!("there is no predicate {name}, so it sorts nothing");
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        let kind = self.kind(&property)?;
        if kind == Kind::Uid || property.declared_kind() == Some(Kind::Geo) {
            let what = if kind == Kind::Uid {
                "an edge"
            } else {
                "a place"
            };
            return Err(senseless(format!(
                "{} is {what}, which is no sort key",
                quoted(&attribute.key())
            )));
        }
        // Places that are not declared are shown as text, and sort so.
        let kind = if kind == Kind::Geo {
            Kind::String
        } else {
            kind
        };
        let mut literals = Literals {
            reading: reading(kind, property.declared_kind()),
            // Among numbers or times, text counts as missing.
            ranges: (family(kind) != Family::Text).then(|| [Range::whole(family(kind))].into()),
            ..property.literals()
        };
        let found_by =
            found_by.filter(|way| Some(way.relation.selector().predicate) == property.id);
        let asked =
            found_by.and_then(|way| Some((way, way.relation.selector().literals.as_ref()?)));
        match asked.filter(|(way, it)| {
            !way.relation.selector().edges && it.languages == literals.languages
        }) {
            Some((way, asked)) if asked.reading == literals.reading && asked.ranges.is_some() => {
                return Ok(Expr::Property(way.clone(), pick));
            }
            Some((_, asked)) => literals.search.clone_from(&asked.search),
            None => {}
        }
        let mut choices = Vec::new();
        for languages in property.preferred_languages() {
            let way = self.way(
                var,
                &property,
                false,
                Some(Literals {
                    languages,
                    ..literals.clone()
                }),
            )?;
            choices.extend(way.map(|way| Expr::Property(way, pick)));
        }
        Ok(first_of(choices))
    }

    /// A count or a variable, for the node of `var`, which is one of the variable `within`.
    pub(super) fn operand(
        &mut self,
        var: Var,
        operand: &'a Operand<'a>,
        within: Option<&str>,
    ) -> Result<Expr<'a>> {
        match operand {
            Operand::Val(name) => self.value_of(var, name, within),
            Operand::Count(attribute) | Operand::Attribute(attribute) => {
                let property = self.property(attribute)?;
                let none = match self.has_counts(&property) {
                    true => Value::Int(0),
                    false => Value::Null,
                };
                Ok((self.whole_way(var, &property)?)
                    .map_or(Expr::Constant(none), |way| self.degree(way)))
            }
        }
    }
}

/// What sorts `text` as the language of `attribute` does, if it names just one.
fn collated<'a>(text: Expr<'a>, attribute: &Attribute) -> Expr<'a> {
    let Some(collation) = attribute.languages.and_then(Collation::of) else {
        return text;
    };
    let key = Function::new("collate", move |values| Ok(collation.key(&values[0])));
    Expr::Call(key, vec![text])
}

/// The first of `choices` that is not null.
pub(super) fn first_of(choices: Vec<Expr>) -> Expr {
    match <[_; 1]>::try_from(choices) {
        Ok([only]) => only,
        Err(choices) => Expr::Coalesce(choices),
    }
}
