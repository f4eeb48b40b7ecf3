//! Checks that the indexes find a primitive by each of its fields.

use super::layout::SPECIAL_COMPARATORS;
use crate::text::{self, Comparator, Needle};
use crate::{Id, Index, Linkage, Order, Snapshot, Trait, Versions};

impl Snapshot {
    /// The names of the indexes that fail to find `id`, and `"hash"` if it ends a block of the
    /// history whose hash is wrong. Empty if all is well.
    pub fn verify(&self, id: Id) -> Vec<&'static str> {
        let primitive = self.primitive(id);
        let mut faults = self.index(Versions::All).fields_that_miss(id);
        if self.is_current(id) {
            faults.extend(self.index(Versions::Current).fields_that_miss(id));
        }
        let follows =
            |previous| self.successor(previous) == Some(id) && self.revisions(id).contains(id);
        let checks = [
            ("guid", self.id_of(self.guid(id)) == Some(id)),
            ("predicate", self.projections_agree_on(id)),
            ("lineage", primitive.previous.is_none_or(follows)),
            (
                "live",
                self.is_current(id) == (primitive.live && self.successor(id).is_none()),
            ),
            (
                "hash",
                self.sound(self.log().chain_holds_at(id + 1)) == Some(true),
            ),
        ];
        faults.extend(
            checks
                .into_iter()
                .filter(|(_, holds)| !holds)
                .map(|(name, _)| name),
        );
        faults.sort_unstable();
        faults.dedup();
        faults
    }
}

impl Index<'_> {
    fn fields_that_miss(self, id: Id) -> Vec<&'static str> {
        let primitive = self.snapshot.primitive(id);
        let type_id = primitive.link(Linkage::Type);
        let by_link = |linkage| {
            primitive.link(linkage).is_none_or(|endpoint| {
                let is_endpoint = |type_id| {
                    self.endpoints(linkage, type_id)
                        .any(|set| set.contains(endpoint))
                };
                self.links(linkage, endpoint).contains(id)
                    && type_id.is_none_or(|type_id| {
                        self.likely_links(linkage, endpoint, type_id).contains(id)
                    })
                    && is_endpoint(None)
                    && is_endpoint(type_id)
            })
        };
        let by_order =
            |order: Order| order.key(self.snapshot, id).is_none() || self.walk(order).holds(id);
        let mut comparators = [Comparator::Default, Comparator::Octet]
            .into_iter()
            .chain(SPECIAL_COMPARATORS);
        let mut by_words = true;
        text::for_each_word(primitive.value.unwrap_or_default(), |word, is_literal| {
            by_words &= self.with_word(word).contains(id)
                && (is_literal || !self.is_literal(&Needle::Word(word.to_vec())));
        });
        let traits = Trait::of(self.snapshot.record(id));
        let checks = [
            (
                "name",
                primitive
                    .name
                    .is_none_or(|name| self.names_like(name).contains(id)),
            ),
            ("name", by_order(Order::Name)),
            (
                "value",
                primitive
                    .value
                    .is_none_or(|value| self.values_like(value).contains(id)),
            ),
            (
                "value",
                comparators.all(|comparator| by_order(Order::Value(comparator))),
            ),
            ("word", by_words),
            ("timestamp", by_order(Order::Timestamp)),
            (
                "flags",
                traits
                    .into_iter()
                    .all(|held| self.with_trait(held).contains(id)),
            ),
        ];
        Linkage::ALL
            .map(|linkage| (linkage.name(), by_link(linkage)))
            .into_iter()
            .chain(checks)
            .filter(|(_, finds)| !finds)
            .map(|(name, _)| name)
            .collect()
    }
}
