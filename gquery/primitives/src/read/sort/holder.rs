//! A sort key that is a field of a link at the row, as in `sort=$v (<-left $v=value)`.

use gindex::{Id, Linkage};

use crate::Result;
use crate::read::page::{Needs, Place};
use crate::read::plan::{Plan, TemplateId};
use crate::read::reader::Reader;
use crate::read::shape::Shapes;
use crate::tree::Connection;

/// The subtemplate whose first match under a row holds that row's key.
#[derive(Clone, Copy)]
pub(in crate::read) struct Holder {
    pub(super) template: TemplateId,
    /// From a link to its row.
    pub(super) linkage: Linkage,
    /// Otherwise some rows with a null key have no link, and no walk along the links finds them.
    pub(super) is_at_every_row: bool,
}

impl Holder {
    /// `None` unless the matches of `template` point at their parent, and one is shown.
    pub(in crate::read) fn of(plan: &Plan, template: TemplateId) -> Option<Self> {
        let (source, connection) = (plan[template].source, plan[template].connection?);
        let Connection::ToParent(linkage) = connection else {
            return None;
        };
        (source.page.size > 0 && source.page.cursor.is_none()).then_some(Self {
            template,
            linkage,
            is_at_every_row: source.count.min > source.page.start,
        })
    }

    /// The link that holds the key of `row`.
    pub(super) fn link_at<'a>(
        self,
        reader: &mut Reader<'a, '_, '_>,
        shapes: &Shapes<'a>,
        row: Id,
    ) -> Result<Option<Id>> {
        let place = Place {
            template: self.template,
            parent: Some(row),
        };
        let first = Needs {
            rows: 1,
            ..Needs::default()
        };
        let page = reader.page(shapes, place, first)?;
        let link = reader.rows[page.rows].first().copied();
        reader.rows.truncate(page.base);
        Ok(link)
    }
}
