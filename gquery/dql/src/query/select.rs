//! Lowers a selection, on the nodes that reach it, and fills its table.

use std::borrow::Cow;

use gindex::Id;
use gquery_graph::scanner::quoted;
use gquery_graph::schema::Kind;
use gquery_graph::{Column, NO_NODE, Value};
use gquery_primitives::Result;
use gquery_rows::{Batch, Expr, Plan, Step, Var, Way};
use roaring::RoaringBitmap;

use super::arrange::Origin;
use super::facets::Asked;
use super::literals::Fetched;
use super::propagate::Level;
use super::property::Property;
use super::table::{Below, Cells, Edges, Ends, Lists, Table, TableField};
use super::variable::Variable;
use super::{NODE, OTHER, PARENT, Run, senseless};
use crate::syntax::{Field, Item, Operand, Selection};

/// What holds for a selection because of those around it.
#[derive(Clone, Copy, Default)]
pub(super) struct Scope<'a, 'r> {
    /// The predicates of the nearest `@cascade`.
    pub(super) cascade: Option<&'a [Cow<'a, str>]>,
    /// Under `@recurse`: the nodes whose edges are not followed.
    pub(super) closed: Option<&'r RoaringBitmap>,
    /// A variable that has all its nodes.
    pub(super) within: Option<&'a str>,
    /// The innermost selection, and the nodes of that one whose lists are looked at.
    pub(super) level: Option<&'r Level<'a, 'r>>,
    pub(super) parents: &'r [Id],
    /// Whether its nodes are links that a root has named by their uids.
    pub(super) is_on_links: bool,
}

impl<'a> Run<'a, '_, '_> {
    /// Cascades and pages lists that are filtered and sorted, and goes on to what is below them.
    pub(super) fn descend(
        &mut self,
        mut lists: Lists,
        selection: &'a Selection<'a>,
        variable: Option<&'a str>,
        outer: Scope<'a, '_>,
    ) -> Result<Edges<'a>> {
        let is_grouped = !selection.group_by.is_empty();
        let has_table = !selection.fields.is_empty() && !is_grouped;
        let cascade = selection
            .cascade
            .as_deref()
            .or(outer.cascade)
            .filter(|_| has_table);
        if cascade.is_none() {
            selection.cut_pages(&mut lists);
        }
        let needs_rows = cascade.is_some() || selection.fields.iter().any(needs_rows);
        let mut nodes = Vec::new();
        if needs_rows || variable.is_some() {
            nodes = self.distinct(lists.ids.clone())?;
            self.define(variable, || Variable::of_nodes(nodes.clone()))?;
        }
        if let Some(facets) = &selection.facets {
            self.define_by_facets(facets, &lists.ids, &lists.links)?;
        }
        let level = Level {
            selection,
            lists: &lists,
            parents: outer.parents,
            above: outer.level,
        };
        let scope = Scope {
            cascade,
            closed: None,
            level: Some(&level),
            ..outer
        };
        let below = if is_grouped {
            Below::Groups(self.groups_of_lists(&lists, selection)?)
        } else if !has_table {
            Below::Nothing
        } else if !needs_rows {
            let fields = self.fields(&lists.ids, selection, scope)?;
            Below::Table(self.add_table(Vec::new(), fields))
        } else {
            let fields = self.fields(&nodes, selection, scope)?;
            let table = self.add_table(nodes, fields);
            if let Some(required) = cascade {
                self.drop_incomplete(&mut lists, table, selection, required)?;
                selection.cut_pages(&mut lists);
                if outer.cascade.is_none() {
                    self.narrow_variables(
                        lists.ids.clone(),
                        variable,
                        Some(selection),
                        Some(table),
                    )?;
                }
            }
            Below::Table(table)
        };
        Ok(Edges::new(lists, below))
    }

    /// Returns its place.
    pub(super) fn add_table(&mut self, nodes: Vec<Id>, fields: Vec<TableField<'a>>) -> usize {
        let has_groups = fields.iter().any(|field| field.written.is_grouped());
        self.tables.push(Table {
            nodes,
            fields,
            has_groups,
        });
        self.tables.len() - 1
    }

    /// The fields of `selection`, with a row for each of `nodes`.
    pub(super) fn fields(
        &mut self,
        nodes: &[Id],
        selection: &'a Selection<'a>,
        scope: Scope<'a, '_>,
    ) -> Result<Vec<TableField<'a>>> {
        self.hold::<TableField>(selection.fields.len())?;
        self.prefetch(nodes, selection)?;
        let mut fields = Vec::with_capacity(selection.fields.len());
        for place in selection.schedule.of(selection.fields.len()) {
            let field = &selection.fields[place];
            if field.is_expansion() {
                self.expand(nodes, selection, place, scope, &mut fields)?;
                continue;
            }
            let mut cells = self.cells(nodes, field, &fields, scope)?;
            if let Cells::Values(values) = &mut cells {
                self.define(field.variable, || Variable::of_values(nodes, values))?;
                self.hide_infinities(field, values);
            }
            fields.push(TableField {
                place,
                key: Cow::from(&*field.key),
                written: field,
                applies: None,
                cells,
            });
        }
        fields.sort_by_key(|field| field.place);
        Ok(fields)
    }

    fn cells(
        &mut self,
        nodes: &[Id],
        field: &'a Field<'a>,
        siblings: &[TableField<'a>],
        scope: Scope<'a, '_>,
    ) -> Result<Cells<'a>> {
        let value = match (&field.item, field.selection.as_deref()) {
            (Item::Operand(Operand::Attribute(attribute)), _) => {
                let mut property = self.property(attribute)?;
                property.of_edges = scope.is_on_links && !property.is_reversed();
                self.require_edges(&property, field)?;
                return self.predicate_cells(nodes, property, field, scope);
            }
            (Item::Operand(Operand::Count(attribute)), Some(selection)) => {
                let property = self.property(attribute)?;
                self.require_edges(&property, field)?;
                if !self.has_counts(&property) {
                    return Ok(Cells::Values(Column::nulls(nodes.len())));
                }
                let mut lists = self.lists(nodes, &property, field, selection.wanted())?;
                selection.cut_pages(&mut lists);
                let counts = (0..nodes.len()).map(|row| lists.span(row).len() as i64);
                return Ok(Cells::Values(Column::Ints(counts.collect())));
            }
            (Item::Aggregate(aggregate, operand), _) => {
                return self
                    .aggregates(*aggregate, operand, nodes.len(), siblings)
                    .map(Cells::Values);
            }
            (Item::Operand(operand), _) => self.operand(NODE, operand, scope.within)?,
            (Item::Math(expression), _) => self.math(expression, scope)?,
            (Item::Uid, _) => {
                return self
                    .define(field.variable, || Variable::of_nodes(nodes.to_vec()))
                    .map(|()| Cells::Uid);
            }
            (Item::Xid, _) => return Ok(Cells::Xid),
            (Item::CountUid | Item::Expand(_) | Item::ExpandValues(_), _) => {
                let total = || Variable::of_total(Value::Int(nodes.len() as i64));
                return self.define(field.variable, total).map(|()| Cells::CountUid);
            }
        };
        self.compute(nodes, value).map(Cells::Values)
    }

    /// The edges and the literals of a predicate. Only an expansion shows literals beside a block.
    pub(super) fn predicate_cells(
        &mut self,
        nodes: &[Id],
        property: Property,
        field: &'a Field<'a>,
        scope: Scope<'a, '_>,
    ) -> Result<Cells<'a>> {
        let (selection, variable) = (field.selection.as_deref(), field.variable);
        let has_block = selection.is_some_and(|it| !it.fields.is_empty() || it.reshapes());
        let mut edges = None;
        if property.may_have_edges()
            && (selection.is_some() || variable.is_some() || scope.closed.is_some())
        {
            let open: Cow<[Id]> = match scope.closed {
                Some(closed) => nodes
                    .iter()
                    .map(|&node| if closed.contains(node) { NO_NODE } else { node })
                    .collect(),
                None => nodes.into(),
            };
            let wanted = selection
                .and_then(Selection::wanted)
                .filter(|_| scope.cascade.is_none());
            let lists = self.lists(&open, &property, field, wanted)?;
            // With nothing but `@facets`, a predicate without edges is one of values.
            if let Some(selection) =
                selection.filter(|it| has_block || it.chooses() || !lists.ids.is_empty())
            {
                edges = Some(self.descend(
                    lists,
                    selection,
                    variable,
                    Scope {
                        within: None,
                        parents: nodes,
                        is_on_links: false,
                        ..scope
                    },
                )?);
            } else if !lists.ids.is_empty() {
                let targets = variable
                    .map(|_| self.distinct(lists.ids.clone()))
                    .transpose()?;
                self.define(variable, || Variable::of_nodes(targets.unwrap_or_default()))?;
                edges = Some(Edges::new(lists, Below::Nothing));
            }
        }
        if let Some(edges) = &mut edges {
            edges.facets = self.facet_columns(&edges.lists.links, field.asked())?;
        }
        let shows_literals = match field.is_expansion() {
            true => selection.is_none_or(|it| it.filter.is_none()),
            false => edges.is_none() || !has_block,
        };
        let literals = match shows_literals {
            true => self.fetch_with_facets(nodes, &property, field.asked(), variable.is_none())?,
            false => Fetched::default(),
        };
        if let (None, Some(name)) = (&edges, variable) {
            let values = literals.single(nodes, &property, name)?;
            self.define(variable, || Variable::of_values(nodes, &values))?;
        }
        Ok(Cells::Predicate {
            property,
            edges,
            literals,
        })
    }

    /// Arguments, filters and blocks would be ignored on a predicate that holds literals.
    pub(super) fn require_edges(&mut self, property: &Property, field: &Field) -> Result<()> {
        let kind = match field.selection.as_deref() {
            Some(selection) if !selection.fields.is_empty() => {
                property.declared_kind().unwrap_or_default()
            }
            Some(selection) if selection.chooses() => self.kind(property)?,
            _ => return Ok(()),
        };
        if matches!(kind, Kind::Default | Kind::Uid) {
            return Ok(());
        }
        let (name, kind) = (quoted(&field.key), kind.name());
        Err(senseless(format!(
            "{name} holds {kind} values, and only an edge has arguments, a filter or a block"
        )))
    }

    /// The steps from a node along `way` to its neighbours, as `to`, that pass `selection`.
    pub(super) fn hop_plan(
        &mut self,
        way: Way<'a>,
        to: Var,
        selection: Option<&'a Selection<'a>>,
    ) -> Result<Plan<'a>> {
        let filter = self.edge_filter(&way, to, selection)?;
        Ok([Step::Neighbours(way, to)]
            .into_iter()
            .chain(filter)
            .collect())
    }

    /// What `selection` asks of the node of `var`, at an end of `way`.
    pub(super) fn edge_filter(
        &mut self,
        way: &Way<'a>,
        var: Var,
        selection: Option<&'a Selection<'a>>,
    ) -> Result<Option<Step<'a>>> {
        let mut conditions = selection.map_or(Ok(Vec::new()), |it| self.conditions(var, it))?;
        if selection.is_some_and(|it| it.filter.is_some())
            && self.source.may_lack_ends()
            && !way.relation.statistics().ends_exist
        {
            conditions.push(Expr::Exists(var));
        }
        Ok((!conditions.is_empty()).then_some(Step::Filter(Expr::All(conditions))))
    }

    /// Where `property` leads from each of `nodes`: filtered, and sorted as far as it is `wanted`.
    fn lists(
        &mut self,
        nodes: &[Id],
        property: &Property,
        field: &'a Field<'a>,
        wanted: Option<usize>,
    ) -> Result<Lists> {
        self.hold::<u32>(nodes.len())?;
        let (selection, within) = (field.selection.as_deref(), Some(PARENT));
        let sort = (selection.filter(|it| it.is_sorted()))
            .map(|it| self.sort(NODE, it, Origin::default(), wanted))
            .transpose()?
            .map(|sort| gquery_rows::Sort { within, ..sort });
        let Some(way) = self.edge_way(OTHER, property)? else {
            selection.map(|it| self.conditions(NODE, it)).transpose()?;
            return Ok(Lists::new(Vec::new(), Ends::of(&[], nodes.len())));
        };
        let filter = self.edge_filter(&way, NODE, selection)?;
        if self.needs_links(field.asked())? {
            return self.linked_lists(nodes, &way, field.asked(), filter, sort);
        }
        let unplanned = match (&filter, &sort) {
            (None, None) => self.engine.neighbours(&way, nodes, self.meter)?,
            _ => None,
        };
        let (parents, targets) = match unplanned {
            Some(facts) => (facts.near, facts.far),
            None => {
                let plan = [Step::Neighbours(way, NODE)]
                    .into_iter()
                    .chain(filter)
                    .chain(sort.map(Step::Sort));
                let parents = Column::Nodes((0..nodes.len() as u32).collect());
                let input = Batch::of_nodes(OTHER, nodes.to_vec()).with(PARENT, parents);
                let mut rows = self.collect(plan.collect(), input, &[NODE, PARENT])?;
                (rows.remove(PARENT).into_nodes(), rows.remove(NODE))
            }
        };
        self.meter.release(size_of_val(&*parents));
        Ok(Lists::new(
            targets.into_nodes(),
            Ends::of(&parents, nodes.len()),
        ))
    }
}

impl<'a> Field<'a> {
    pub(super) fn asked(&'a self) -> Asked<'a> {
        Asked {
            written: self.selection.as_ref().and_then(|it| it.facets.as_deref()),
            is_expanded: self.is_expansion(),
        }
    }
}

/// Whether a field is worth computing once for each distinct node, or defines a variable by node.
fn needs_rows(field: &Field) -> bool {
    let is_cheap = matches!(
        field.item,
        Item::Uid | Item::Xid | Item::CountUid | Item::Operand(Operand::Attribute(_))
    );
    !is_cheap || field.variable.is_some() || field.selection.is_some()
}
