//! Lowers `@facets`. A facet is a property of the link that states an edge or a value, so all of this
//! is the usual lowering, on links in the place of nodes.

use gindex::Id;
use gquery_graph::mapping::Term;
use gquery_graph::value::Family;
use gquery_graph::{Column, Direction, Facts, Literals, Range, Selector, Value, Wanted, steps};
use gquery_primitives::Result;
use gquery_rows::{Batch, Expr, Pick, Sort, SortKey, Step, Var, Way};

use super::table::{Ends, Lists};
use super::{FIRST_FREE_VAR, NODE, PARENT, Run, senseless};
use crate::syntax::{Facets, Filter, Function, Operand};

/// The link of an edge.
pub(super) const LINK: Var = Var(FIRST_FREE_VAR);

/// One facet, for some links.
pub(super) struct FacetColumn<'a> {
    name: &'a str,
    alias: Option<&'a str>,
    pub(super) values: Column<'a>,
}

/// Which facets of a field are needed.
#[derive(Clone, Copy, Default)]
pub(super) struct Asked<'a> {
    pub(super) written: Option<&'a Facets<'a>>,
    /// An expansion shows them all, unasked.
    pub(super) is_expanded: bool,
}

impl FacetColumn<'_> {
    /// Its key in the reply, for a field that has this one.
    pub(super) fn key(&self, field: &str) -> String {
        facet_key(field, self.name, self.alias)
    }
}

pub(super) fn facet_key(field: &str, name: &str, alias: Option<&str>) -> String {
    alias.map_or_else(|| [field, "|", name].concat(), String::from)
}

impl<'a> Run<'a, '_, '_> {
    /// Whether the links of a field are needed.
    #[inline]
    pub(super) fn needs_links(&self, asked: Asked) -> Result<bool> {
        if asked.written.is_some() && self.source.is_remote() {
            return Err(senseless(
                "a table does not answer `@facets`, since it holds none; ask the server".into(),
            ));
        }
        Ok(asked.written.is_some() || asked.is_expanded && self.source.may_have_properties())
    }

    fn facet_way(
        &mut self,
        link: Var,
        name: &str,
        literals: Literals<'a>,
    ) -> Result<Option<Way<'a>>> {
        let Some(predicate) = self.source.node(Term::Predicate, name, self.meter)? else {
            return Ok(None);
        };
        let selector = Selector {
            of_edges: true,
            ..Selector::literals(predicate, literals)
        };
        Ok(Some(Way {
            from: link,
            relation: self.source.relation(selector, self.meter)?,
            direction: Direction::Forward,
        }))
    }

    /// The facet `name` of the link of `link`, if it is among `literals`.
    pub(super) fn facet(
        &mut self,
        link: Var,
        name: &str,
        literals: Literals<'a>,
        pick: Pick,
    ) -> Result<Expr<'a>> {
        let way = self.facet_way(link, name, literals)?;
        Ok(way.map_or(Expr::Constant(Value::Null), |way| Expr::Property(way, pick)))
    }

    pub(super) fn facet_filter(&mut self, link: Var, filter: &'a Filter<'a>) -> Result<Expr<'a>> {
        self.logic(filter, &mut |run, function| {
            let mut literals = Literals::default();
            let facet = match function {
                Function::Equal(Operand::Attribute(facet), arguments) => {
                    literals.ranges = Some(run.one_of(arguments)?.ranges_of_any_kind());
                    facet
                }
                Function::Within(Operand::Attribute(facet), lower, upper)
                    if let Some(test) = run.between(lower, upper)? =>
                {
                    literals.ranges = Some(test.ranges_of_any_kind());
                    facet
                }
                Function::Search(facet, search, text) => {
                    literals.search = Some(search.shared_test(text, None, run.meter)?);
                    facet
                }
                _ => return Ok(Expr::FALSE),
            };
            let way = run.facet_way(link, &facet.name, literals)?;
            Ok(way.map_or(Expr::FALSE, Expr::has))
        })
    }

    /// Drops the `facts` whose facets fail the filter, if there is one.
    pub(super) fn filter_by_facets(
        &mut self,
        facts: &mut Facts<'a>,
        asked: Asked<'a>,
    ) -> Result<()> {
        if let Some(filter) = asked.written.and_then(|it| it.filter.as_ref()) {
            let plan = vec![Step::Filter(self.facet_filter(LINK, filter)?)];
            let rows = Column::Nodes((0..facts.len as u32).collect());
            let input = Batch::of_nodes(LINK, facts.links.clone()).with(PARENT, rows);
            let kept = self.collect(plan, input, &[PARENT])?.remove(PARENT);
            facts.retain(&kept.into_nodes());
        }
        Ok(())
    }

    /// Where `way` leads from each of `nodes`, with the links. Of parallel edges the oldest that
    /// passes stands for all. Facets sort before the keys of `sort`.
    pub(super) fn linked_lists(
        &mut self,
        nodes: &[Id],
        way: &Way<'a>,
        asked: Asked<'a>,
        filter: Option<Step<'a>>,
        mut sort: Option<Sort<'a>>,
    ) -> Result<Lists> {
        let mut facts = way.facts(nodes, Wanted::ALL, self.meter)?;
        self.hold::<[Id; 3]>(facts.len)?;
        self.filter_by_facets(&mut facts, asked)?;
        let ends = |row: u32| (facts.near[row as usize], facts.far.get(row as usize));
        let firsts = (0..facts.len as u32).filter(|&row| row == 0 || ends(row) != ends(row - 1));
        facts.retain(&Vec::from_iter(firsts));

        if let (Some(sort), Some(facets)) = (&mut sort, asked.written) {
            // As in Dgraph, truth values have no order.
            let ordered = [Family::Number, Family::Time, Family::Text].map(Range::whole);
            let ordered = Literals {
                ranges: Some(ordered.into()),
                ..Literals::default()
            };
            for key in facets.keys.iter().rev() {
                let Some(descending) = key.descending else {
                    continue;
                };
                let pick = if descending {
                    Pick::Greatest
                } else {
                    Pick::Least
                };
                let by = self.facet(LINK, &key.name, ordered.clone(), pick)?;
                sort.keys.insert(
                    0,
                    SortKey {
                        descending,
                        ..SortKey::ascending(by)
                    },
                );
            }
        }
        let mut rows = Batch::of_nodes(NODE, facts.far.into_nodes())
            .with(PARENT, Column::Nodes(facts.near))
            .with(LINK, Column::Nodes(facts.links));
        let plan = Vec::from_iter(filter.into_iter().chain(sort.map(Step::Sort)));
        if !plan.is_empty() {
            rows = self.collect(plan, rows, &[NODE, PARENT, LINK])?;
        }
        let ends = Ends::of(&rows.remove(PARENT).into_nodes(), nodes.len());
        let mut lists = Lists::new(rows.remove(NODE).into_nodes(), ends);
        lists.links = rows.remove(LINK).into_nodes();
        Ok(lists)
    }

    /// The facets of `links` that are shown, in the order of their names.
    pub(super) fn facet_columns(
        &mut self,
        links: &[Id],
        asked: Asked<'a>,
    ) -> Result<Vec<FacetColumn<'a>>> {
        if links.is_empty() {
            return Ok(Vec::new());
        }
        let written = asked.written.iter().flat_map(|it| &it.keys);
        let mut keys = std::collections::BTreeSet::from_iter(
            written.map(|it| (&*it.name, it.alias.as_deref())),
        );
        let shows_all = asked.written.map_or(asked.is_expanded, |it| it.shows_all);
        if shows_all && self.source.may_have_properties() {
            for &link in links {
                self.meter.spend(steps::LINKS)?;
                let names = self.source.predicates_at(link, self.meter)?;
                keys.extend(names.into_iter().map(|name| (name, None)));
            }
        }
        let column = |(name, alias)| {
            let values = self.facet_values(links, name)?;
            Ok(FacetColumn {
                name,
                alias,
                values,
            })
        };
        keys.into_iter().map(column).collect()
    }

    fn facet_values(&mut self, links: &[Id], name: &str) -> Result<Column<'a>> {
        let value = self.facet(NODE, name, Literals::default(), Pick::OneOrAll)?;
        self.compute(links, value)
    }

    /// Defines the variables of `facets`. The facet of each of `links` goes to one of `nodes`.
    pub(super) fn define_by_facets(
        &mut self,
        facets: &'a Facets<'a>,
        nodes: &[Id],
        links: &[Id],
    ) -> Result<()> {
        for key in facets.keys.iter().filter(|_| !links.is_empty()) {
            let Some(name) = key.variable else { continue };
            let values = self.facet_values(links, &key.name)?;
            let variable = self.summed(name, nodes, &values)?;
            self.define(Some(name), || variable)?;
        }
        Ok(())
    }
}
