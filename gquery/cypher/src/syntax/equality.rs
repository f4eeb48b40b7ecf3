//! Parts of a tree are equal if they say the same, wherever they stand in the text.

use std::mem::discriminant;

use super::{Clause, Expr, ExprKind, Name, NodePattern, Pattern, RelationshipPattern};

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        match (&*self.kind, &*other.kind) {
            // As values, 2 and 2.0 are equal, but `x / 2` is not `x / 2.0`.
            (ExprKind::Literal(a), ExprKind::Literal(b)) => {
                discriminant(a) == discriminant(b) && a == b
            }
            (a, b) => a == b,
        }
    }
}

macro_rules! equal_by {
    ($type:ty: $($field:ident),+) => {
        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                let Self { at: _, $($field),+ } = self;
                $(*$field == other.$field)&&+
            }
        }
    };
}

equal_by!(Name: text);
equal_by!(Clause: kind);
equal_by!(Pattern: path, shortest, start, hops);
equal_by!(NodePattern: variable, labels, properties, condition);
equal_by!(RelationshipPattern: variable, types, direction, lengths, properties, condition);
