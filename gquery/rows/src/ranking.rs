//! The order of values under a language's own ranking of their types.

use std::cmp::Ordering;

use gquery_graph::Value;

/// Bits that a rank may have.
const RANK_BITS: u32 = 4;

/// How sorts, minima and maxima order values of different types.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ranking(Option<fn(&Value) -> u8>);

impl Ranking {
    /// By `rank`, which is below 16; then lists item by item, and the rest by [`Value::order`].
    pub fn by(rank: fn(&Value) -> u8) -> Self {
        Self(Some(rank))
    }

    /// How two values compare under it.
    #[inline]
    pub fn order(self, a: &Value, b: &Value) -> Ordering {
        let Some(rank) = self.0 else {
            return a.order(b);
        };
        rank(a).cmp(&rank(b)).then_with(|| match (a, b) {
            (Value::List(a), Value::List(b)) => {
                let mut items = a.iter().zip(&**b).map(|(a, b)| self.order(a, b));
                items.find(|it| it.is_ne()).unwrap_or(a.len().cmp(&b.len()))
            }
            _ => a.order(b),
        })
    }

    /// A number that never contradicts [`Self::order`].
    #[inline]
    pub(crate) fn prefix(self, value: &Value) -> u64 {
        match self.0 {
            None => value.order_prefix(),
            Some(rank) => {
                u64::from(rank(value)) << (u64::BITS - RANK_BITS)
                    | value.order_prefix() >> RANK_BITS
            }
        }
    }

    /// Whether it is [`Value::order`].
    pub(crate) fn is_natural(self) -> bool {
        self.0.is_none()
    }
}
