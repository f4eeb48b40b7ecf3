//! The parts of DQL whose answer depends on something that the layout does not hold.

use anyhow::{Result, bail, ensure};
use gquery::dql::syntax::{Attribute, Item, Operand, Query, Root, Selection};

use super::predicates::Predicates;
use crate::layout::Catalog;

pub(super) fn check(query: &Query, catalog: &Catalog, predicates: &Predicates) -> Result<()> {
    for block in &query.blocks {
        ensure!(
            !matches!(block.root, Root::Schema | Root::Declarations(_)),
            "a table does not hold the whole `schema`; ask the server"
        );
        check_fields(&block.selection, catalog, predicates)?;
    }
    Ok(())
}

fn check_fields(selection: &Selection, catalog: &Catalog, predicates: &Predicates) -> Result<()> {
    for field in &selection.fields {
        match &field.item {
            Item::Expand(_) if catalog.has_declared_types() => bail!(
                "a table does not answer `expand` where types are declared, since it does not \
                 hold their lists of predicates; ask the server"
            ),
            Item::Operand(Operand::Attribute(it)) if open_languages(it, predicates) > 1 => bail!(
                "a table does not answer `{}@{}`, since it does not hold the order of languages; \
                 name them, or ask the server",
                it.name,
                it.languages.unwrap_or_default()
            ),
            _ => {}
        }
        (field.selection.iter()).try_for_each(|it| check_fields(it, catalog, predicates))?;
    }
    Ok(())
}

/// How many languages the last `.` of `attribute` stands for. The server takes the oldest value.
fn open_languages(attribute: &Attribute, predicates: &Predicates) -> usize {
    let (Some(list), Some(predicate)) = (
        attribute.languages.filter(|it| it.ends_with('.')),
        predicates.named(&attribute.name),
    ) else {
        return 0;
    };
    let tags = (predicate.variants.iter()).filter_map(|it| predicates.tag(it.language?));
    tags.filter(|tag| !list.split(':').any(|named| named.eq_ignore_ascii_case(tag)))
        .count()
}
