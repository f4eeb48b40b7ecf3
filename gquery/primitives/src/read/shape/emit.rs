//! Gives the atoms of a shape to a sink.

use gindex::{Id, Linkage};

use super::{Atom, Shape, Shapes, Sink, View};
use crate::read::checksum;
use crate::read::cursor::{self, Cursor};
use crate::read::explain;
use crate::read::iterate::Trail;
use crate::read::page::{Needs, Page, Place};
use crate::read::plan::{ConjunctionId, TemplateId};
use crate::read::reader::Reader;
use crate::tree::{Connection, Field, GuidField, Summary};
use crate::{Error, Label, Result};

/// A link shows all of these by default. A node leaves out the first and the last two.
const DEFAULT_FIELDS: [Field; 12] = [
    Field::Meta,
    Field::Guid(GuidField::Own),
    Field::Type,
    Field::Name,
    Field::Datatype,
    Field::Value,
    Field::Guid(GuidField::Link(Linkage::Scope)),
    Field::Live,
    Field::Archival,
    Field::Timestamp,
    Field::Guid(GuidField::Link(Linkage::Right)),
    Field::Guid(GuidField::Link(Linkage::Left)),
];

struct Emitter<'e, 'a, 'm, 's, S> {
    shapes: &'e Shapes<'a>,
    reader: &'e mut Reader<'a, 'm, 's>,
    sink: &'e mut S,
    /// Of the sink's bytes, those that the meter knows of.
    held_bytes: usize,
}

/// What a shape is being filled from.
#[derive(Clone, Copy)]
struct Context<'p> {
    template: TemplateId,
    page: &'p Page,
    row: Option<Id>,
}

impl<'a> Shapes<'a> {
    /// Emits the whole result, or fails if the root's matches are outside their bounds.
    pub(in crate::read) fn emit_root(
        &self,
        reader: &mut Reader<'a, '_, '_>,
        sink: &mut impl Sink<'a>,
    ) -> Result<()> {
        let (template, needs) = (TemplateId::ROOT, self.root.needs);
        let bounds = reader.plan[template].source.count;
        let enough = if bounds.max == u64::MAX {
            bounds.min
        } else {
            bounds.min.max(bounds.max + 1)
        };
        let page = reader.page(
            self,
            Place {
                template,
                parent: None,
            },
            Needs {
                count: needs.count.max(enough),
                ..needs
            },
        )?;
        let ran_out = self[template].cursor.is_some()
            && needs.rows > 0
            && page.rows.is_empty()
            && bounds.min > 0;
        let message = match page.count {
            _ if ran_out => "no match is left behind the cursor".to_owned(),
            0 if bounds.min > 0 => "nothing matches".to_owned(),
            count if count < bounds.min => format!(
                "there are {count} matches, and at least {} were asked for",
                bounds.min
            ),
            count if count > bounds.max => {
                format!("there are more matches than the {} allowed", bounds.max)
            }
            _ => {
                return Emitter {
                    shapes: self,
                    reader,
                    held_bytes: sink.bytes(),
                    sink,
                }
                .page(&self.root, &page);
            }
        };
        Err(Error::new(Label::Empty, message))
    }

    /// Emits one sort key of `row`.
    #[inline]
    pub(in crate::read) fn emit_key(
        &self,
        reader: &mut Reader<'a, '_, '_>,
        template: TemplateId,
        shape: &Shape<'a>,
        row: Id,
        sink: &mut impl Sink<'a>,
    ) -> Result<()> {
        let before = sink.bytes();
        let mut emitter = Emitter {
            shapes: self,
            reader,
            sink,
            held_bytes: before,
        };
        emitter.shape(
            shape,
            Context {
                template,
                page: &Page::default(),
                row: Some(row),
            },
        )?;
        // The sort accounts for the rows that it keeps.
        emitter
            .reader
            .plan
            .work
            .release(emitter.held_bytes - before);
        Ok(())
    }
}

impl<'a, S: Sink<'a>> Emitter<'_, 'a, '_, '_, S> {
    fn page(&mut self, view: &View<'a>, page: &Page) -> Result<()> {
        if !page.rows.is_empty() && self.reader.plan[view.template].source.page.size == 0 {
            let stepped_over = Page {
                rows: page.rows.start..page.rows.start,
                has_more: true,
                ..*page
            };
            return self.page(view, &stepped_over);
        }
        let row = self.reader.rows[page.rows.clone()].first().copied();
        self.shape(
            &view.shape,
            Context {
                template: view.template,
                page,
                row,
            },
        )?;
        self.reader.rows.truncate(page.base);
        Ok(())
    }

    fn shape(&mut self, shape: &Shape<'a>, context: Context) -> Result<()> {
        match (shape, context.row) {
            (Shape::Field(field), Some(row)) => self.field(*field, context.template, row)?,
            (Shape::Literal(text), _) => self.put(Atom::Word(text))?,
            (Shape::Summary(summary), _) => self.summary(*summary, context)?,
            (Shape::List(items), _) => self.list(items, context)?,
            (Shape::Rows(items), _) => {
                for at in context.page.rows.clone() {
                    self.list(
                        items,
                        Context {
                            row: Some(self.reader.rows[at]),
                            ..context
                        },
                    )?;
                }
            }
            (_, None) => self.put(Atom::Null)?,
            (Shape::Splice(items), _) => items
                .iter()
                .try_for_each(|item| self.shape(item, context))?,
            (Shape::Sub(view), parent) => {
                let page = self.reader.page(
                    self.shapes,
                    Place {
                        template: view.template,
                        parent,
                    },
                    view.needs,
                )?;
                self.page(view, &page)?;
            }
            (Shape::DefaultFields, Some(row)) => {
                let fields = if self.is_link(row) {
                    &DEFAULT_FIELDS[..]
                } else {
                    &DEFAULT_FIELDS[1..10]
                };
                fields
                    .iter()
                    .try_for_each(|&field| self.field(field, context.template, row))?;
            }
            (Shape::Chosen(choices), Some(row)) => {
                for (conjunction, shape) in choices {
                    if self.supplies_results(*conjunction, row)? {
                        return self.shape(shape, context);
                    }
                }
                self.put(Atom::Null)?;
            }
        }
        Ok(())
    }

    fn list(&mut self, items: &[Shape<'a>], context: Context) -> Result<()> {
        self.sink.put(Atom::Open);
        items
            .iter()
            .try_for_each(|item| self.shape(item, context))?;
        self.put(Atom::Close)
    }

    /// Whether `row` took every branch on the way to `conjunction`. The outer ones are asked first,
    /// since a branch only answers for what the conjunction around it admits.
    fn supplies_results(&mut self, conjunction: ConjunctionId, row: Id) -> Result<bool> {
        let Some((outer, any)) = self.reader.plan[conjunction].branch_of else {
            return Ok(true);
        };
        let mut trail = Trail::default();
        Ok(self.supplies_results(outer, row)?
            && self
                .reader
                .drive(|plan, budget| plan.branch_taken(any, row, &mut trail, budget))?
                == Some(conjunction))
    }

    fn is_link(&self, row: Id) -> bool {
        let record = self.reader.plan.snapshot.record(row);
        record
            .link(Linkage::Left)
            .or(record.link(Linkage::Right))
            .is_some()
    }

    #[inline]
    fn field(&mut self, field: Field, template: TemplateId, row: Id) -> Result<()> {
        let snapshot = self.reader.plan.snapshot;
        let record = snapshot.record(row);
        let atom = match field {
            Field::Value => snapshot.value(row).map(Atom::Text),
            Field::Name => snapshot.name(row).map(Atom::Text),
            Field::Guid(field) => field
                .of(snapshot, row)
                .map(|id| Atom::Guid(snapshot.guid(id))),
            Field::Type => record
                .link(Linkage::Type)
                .map(|type_id| self.type_name(type_id)),
            Field::Datatype => Some(Atom::Datatype(record.valuetype())),
            Field::Valuetype => Some(Atom::Number(record.valuetype().into())),
            Field::Live => Some(Atom::Flag(record.live())),
            Field::Archival => Some(Atom::Flag(record.archival())),
            Field::Timestamp => Some(Atom::Time(record.timestamp())),
            Field::Generation => Some(Atom::Number(snapshot.generation(row).into())),
            Field::Meta => Some(Atom::Word(match self.reader.plan[template].connection {
                _ if !self.is_link(row) => b"node",
                Some(Connection::ToParent(Linkage::Right)) => b"<-",
                _ => b"->",
            })),
        };
        self.put(atom.unwrap_or(Atom::Null))
    }

    fn type_name(&mut self, type_id: Id) -> Atom<'a> {
        let plan = &mut self.reader.plan;
        plan.work.look_up();
        plan.type_name(type_id).map_or_else(
            || Atom::NamelessType(plan.snapshot.guid(type_id)),
            Atom::Text,
        )
    }

    fn summary(&mut self, summary: Summary, context: Context) -> Result<()> {
        let planned = &self.reader.plan[context.template];
        let (source, conjunction, page) = (planned.source, planned.conjunction, context.page);
        match summary {
            Summary::Count => self
                .sink
                .put(Atom::Number(page.count.min(source.page.count_limit))),
            Summary::Cursor if page.has_more => {
                let plan = &self.reader.plan;
                let checksum = || checksum::of(plan[TemplateId::ROOT].source, source);
                let checksum = *self.shapes[context.template].checksum.get_or_init(checksum);
                let cursor = Cursor::new(plan.snapshot, checksum, page.last, page.count);
                self.sink.put_note(&cursor.encode(!source.sort.is_empty()));
                self.reader.spend(200)?;
            }
            Summary::Cursor => self.sink.put_note(cursor::END),
            Summary::Timeout => {
                self.reader.settle()?;
                match &self.reader.meter.soft_limit_exceeded {
                    Some(limit) => self.sink.put_note(limit),
                    None => self.sink.put(Atom::Null),
                }
            }
            Summary::EstimateCount => self
                .sink
                .put(Atom::Number(self.reader.plan.estimate(conjunction))),
            Summary::Estimate => explain::estimate(&self.reader.plan, conjunction, self.sink),
            Summary::Iterator => {
                let before = self.sink.bytes();
                explain::plan(&self.reader.plan, conjunction, self.sink);
                self.reader.spend((self.sink.bytes() - before) as u64 / 4)?;
            }
        }
        self.account()
    }

    #[inline]
    fn put(&mut self, atom: Atom<'a>) -> Result<()> {
        self.sink.put(atom);
        self.account()
    }

    /// Counts one value, and its bytes.
    #[inline]
    fn account(&mut self) -> Result<()> {
        let bytes = self.sink.bytes() - self.held_bytes;
        self.held_bytes += bytes;
        self.reader.meter.cost.values += 1;
        self.reader.plan.work.hold(bytes);
        self.reader.spend(2 + bytes as u64 / 64)
    }
}
