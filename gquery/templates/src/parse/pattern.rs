//! Patterns: what `result`, `sort` and variables say to show.

use super::keyword::Keyword;
use super::lexer::Kind;
use super::parser::{Parser, Violation};
use gquery_primitives::tree::{Field, GuidField, Pattern, SortKey, Summary};
use gquery_primitives::{Label, Result};

/// The words that are items of a pattern.
const ITEMS: &[Keyword] = {
    use Keyword::*;
    &[
        Guid,
        Name,
        Value,
        Type,
        Left,
        Right,
        Typeguid,
        Scope,
        Previous,
        Next,
        Datatype,
        Valuetype,
        Live,
        Archival,
        Timestamp,
        Generation,
        Meta,
        Contents,
        Literal,
        Nothing,
        Count,
        Cursor,
        Timeout,
        EstimateCount,
        Estimate,
        Iterator,
    ]
};

pub(super) const NESTED_SORT_KEY: Violation =
    (Label::Syntax, "a list of sort keys cannot hold a list");
pub(super) const CONSTANT_SORT_KEY: Violation = (
    Label::Semantics,
    "a sort key must be able to differ between matches",
);

impl<'a> Parser<'a> {
    /// A pattern of a read, whose lists keep the rules as far as its variables can be ignored.
    pub(super) fn read_pattern(&mut self) -> Result<Pattern<'a>> {
        let offset = self.token.start;
        let pattern = self.pattern()?;
        self.locate(offset, Shape::of(&pattern, &|_| Shape::SCALAR))?;
        Ok(pattern)
    }

    /// A pattern of any depth. Signs mean nothing in it.
    pub(super) fn pattern(&mut self) -> Result<Pattern<'a>> {
        self.sign();
        if self.token.kind != Kind::Open {
            return self.item();
        }
        self.open(Kind::Open, "`(`")?;
        let mut items = Vec::new();
        while self.token.kind != Kind::Close {
            items.push(self.pattern()?);
        }
        self.close(Kind::Close, "`)`")?;
        Ok(Pattern::List(items))
    }

    /// One sort key or a list of them, all under the default comparator.
    pub(super) fn sort_keys(&mut self) -> Result<Vec<SortKey<'a>>> {
        if matches!(self.token.kind, Kind::Plus | Kind::Minus) && self.peek() == Kind::Open {
            self.advance();
        }
        let is_bare = self.token.kind != Kind::Open;
        let mut keys = Vec::new();
        self.one_or_list(|parser| {
            let offset = parser.token.start;
            let descending = parser.sign();
            if is_bare && parser.token.kind == Kind::Variable {
                parser.bare_sort_keys.push(parser.token.start);
            }
            let by = match parser.pattern()? {
                by @ (Pattern::Field(_) | Pattern::Contents | Pattern::Variable(_)) => by,
                Pattern::List(_) => return parser.locate(offset, Err(NESTED_SORT_KEY)),
                _ => return parser.locate(offset, Err(CONSTANT_SORT_KEY)),
            };
            keys.push(SortKey {
                by,
                descending,
                comparator: Default::default(),
            });
            Ok(())
        })?;
        Ok(keys)
    }

    /// Consumes a sign, and tells whether it was a minus.
    fn sign(&mut self) -> bool {
        !self.eat(Kind::Plus) && self.eat(Kind::Minus)
    }

    fn item(&mut self) -> Result<Pattern<'a>> {
        let item = match self.token.kind {
            Kind::Variable => return Ok(Pattern::Variable(self.variable())),
            Kind::Keyword(Keyword::Literal) => {
                self.advance();
                self.equals()?;
                return self.atom_or_string().map(Pattern::Literal);
            }
            Kind::Keyword(Keyword::Contents) => {
                self.contents_offset = Some(self.token.start);
                Some(Pattern::Contents)
            }
            Kind::Keyword(keyword) => item(keyword),
            _ => None,
        };
        let item = item.ok_or_else(|| {
            self.unknown(
                Label::Syntax,
                "a result item such as `guid` or `value`",
                ITEMS,
            )
        })?;
        self.advance();
        Ok(item)
    }
}

fn item(keyword: Keyword) -> Option<Pattern<'static>> {
    Some(match keyword {
        Keyword::Nothing => Pattern::Nothing,
        Keyword::Count => Pattern::Summary(Summary::Count),
        Keyword::Cursor => Pattern::Summary(Summary::Cursor),
        Keyword::Timeout => Pattern::Summary(Summary::Timeout),
        Keyword::EstimateCount => Pattern::Summary(Summary::EstimateCount),
        Keyword::Estimate => Pattern::Summary(Summary::Estimate),
        Keyword::Iterator => Pattern::Summary(Summary::Iterator),
        _ => Pattern::Field(field(keyword)?),
    })
}

fn field(keyword: Keyword) -> Option<Field> {
    Some(match keyword {
        Keyword::Guid => Field::Guid(GuidField::Own),
        Keyword::Previous => Field::Guid(GuidField::Previous),
        Keyword::Next => Field::Guid(GuidField::Next),
        Keyword::Name => Field::Name,
        Keyword::Value => Field::Value,
        Keyword::Type => Field::Type,
        Keyword::Datatype => Field::Datatype,
        Keyword::Valuetype => Field::Valuetype,
        Keyword::Live => Field::Live,
        Keyword::Archival => Field::Archival,
        Keyword::Timestamp => Field::Timestamp,
        Keyword::Generation => Field::Generation,
        Keyword::Meta => Field::Meta,
        _ => Field::Guid(GuidField::Link(keyword.linkage()?)),
    })
}

/// Calls `visit` on each item of `pattern` that is not a list.
pub(super) fn for_each_item<'p, 'a>(
    pattern: &'p Pattern<'a>,
    visit: &mut impl FnMut(&'p Pattern<'a>),
) {
    match pattern {
        Pattern::List(items) => items.iter().for_each(|item| for_each_item(item, visit)),
        item => visit(item),
    }
}

/// What decides whether a pattern of a read may stand in a list.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shape {
    /// The levels of lists in it.
    pub(super) levels: u8,
    /// The most lists around an item that speaks of all matches, if it has such an item.
    summary_level: Option<u8>,
    /// Its items, lists included.
    pub(super) items: u64,
}

impl Shape {
    pub(super) const SCALAR: Self = Self {
        levels: 0,
        summary_level: None,
        items: 1,
    };

    /// The shape of `pattern`, given those of its variables, if it keeps the rules.
    pub(super) fn of<'a>(
        pattern: &Pattern<'a>,
        variable: &impl Fn(&'a [u8]) -> Self,
    ) -> Result<Self, Violation> {
        let items = match pattern {
            Pattern::List(items) => items,
            Pattern::Variable(name) => return Ok(variable(name)),
            Pattern::Summary(_) => {
                return Ok(Self {
                    summary_level: Some(0),
                    ..Self::SCALAR
                });
            }
            _ => return Ok(Self::SCALAR),
        };
        let mut list = Self {
            levels: 1,
            ..Self::SCALAR
        };
        for item in items {
            list.push(Self::of(item, variable)?)?;
        }
        Ok(list)
    }

    fn push(&mut self, item: Self) -> Result<(), Violation> {
        if item.levels > 1 {
            return Err((
                Label::Semantics,
                "lists nest two deep in a pattern: one for all matches, and one inside it for each",
            ));
        }
        if item.levels == 1 && self.levels == 2 {
            return Err((Label::Syntax, "a pattern has one inner list at most"));
        }
        if item.summary_level > Some(0) {
            return Err((
                Label::Syntax,
                "`count`, `cursor` and their like tell of all matches, so they go outside the inner list",
            ));
        }
        self.levels = self.levels.max(item.levels + 1);
        self.summary_level = self
            .summary_level
            .max(item.summary_level.map(|level| level + 1));
        self.items = self.items.saturating_add(item.items);
        Ok(())
    }

    /// Whether it may stand anywhere.
    pub(super) fn is_plain(self) -> bool {
        self.levels == 0 && self.summary_level.is_none()
    }

    /// A shape that is allowed only where both are.
    pub(super) fn widen(self, other: Self) -> Self {
        Self {
            levels: self.levels.max(other.levels),
            summary_level: self.summary_level.max(other.summary_level),
            items: self.items.saturating_add(other.items),
        }
    }
}
