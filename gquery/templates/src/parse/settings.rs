//! The clauses of a read that speak of a template's matches as a whole, and their defaults.

use gindex::text::Comparator;

use super::keyword::Keyword;
use super::lexer::Kind;
use super::parser::Parser;
use super::phrase::Phrase;
use gquery_primitives::tree::{Clause, Count, Operator, Page, Pattern, SortKey, Template, Text};
use gquery_primitives::{Label, Result};

/// The most matches that one page shows, whatever it asks for.
const PAGE_MATCHES_MAX: u64 = 65_536;

/// What a template has said so far.
#[derive(Default)]
pub(super) struct Settings<'a> {
    /// The last of these clauses, and where it stands.
    last: Option<(Keyword, usize)>,
    /// Likewise, among those that are refused in every branch.
    last_refused: Option<(Keyword, usize)>,
    count_min: Option<u64>,
    /// The fewest matches that are too many.
    count_excess: Option<u64>,
    comparator: Option<Comparator>,
    value_comparator: Option<Comparator>,
    sort_comparators: Option<(Vec<Comparator>, usize)>,
    page_size: Option<u64>,
    result_page_size: Option<u64>,
    count_limit: Option<u64>,
    start: Option<u64>,
    cursor: Option<Option<Text<'a>>>,
    sort: Option<Vec<SortKey<'a>>>,
    result: Option<Pattern<'a>>,
}

impl<'a> Settings<'a> {
    /// Takes in a phrase that stands at `offset`, and reads the rest of it.
    pub(super) fn add(
        &mut self,
        parser: &mut Parser<'a>,
        phrase: Phrase<'a>,
        offset: usize,
    ) -> Result<()> {
        use Keyword as K;
        let (keyword, is_repeated) = match phrase {
            Phrase::Count(operator, count) => {
                self.bound_count(operator, count);
                (K::Count, false)
            }
            Phrase::Comparator(comparator) => {
                (K::Comparator, self.comparator.replace(comparator).is_some())
            }
            Phrase::ValueComparator(comparator) => (
                K::ValueComparator,
                self.value_comparator.replace(comparator).is_some(),
            ),
            Phrase::SortComparators(list) => (
                K::SortComparator,
                self.sort_comparators.replace((list, offset)).is_some(),
            ),
            Phrase::Paging(keyword, number) => {
                (keyword, self.paging(keyword).replace(number).is_some())
            }
            Phrase::Cursor(cursor) => (K::Cursor, self.cursor.replace(cursor).is_some()),
            Phrase::Other(K::Result) => {
                parser.equals()?;
                (
                    K::Result,
                    self.result.replace(parser.read_pattern()?).is_some(),
                )
            }
            Phrase::Other(K::Sort) => {
                parser.equals()?;
                (K::Sort, self.sort.replace(parser.sort_keys()?).is_some())
            }
            Phrase::Other(keyword) => {
                let label = if keyword == K::Unique {
                    Label::Semantics
                } else {
                    Label::Syntax
                };
                let message = format_args!("`{}` belongs in a write", keyword.as_str());
                return Err(parser.error_at(offset, label, message));
            }
            _ => unreachable!("the caller handles what speaks of one primitive"),
        };
        if is_repeated {
            return Err(parser.repeated(offset, Label::Semantics, keyword.as_str()));
        }
        self.last = Some((keyword, offset));
        if !matches!(
            keyword,
            K::Count | K::Start | K::Comparator | K::ValueComparator
        ) {
            self.last_refused = self.last;
        }
        Ok(())
    }

    fn paging(&mut self, keyword: Keyword) -> &mut Option<u64> {
        match keyword {
            Keyword::PageSize => &mut self.page_size,
            Keyword::ResultPageSize => &mut self.result_page_size,
            Keyword::CountLimit => &mut self.count_limit,
            _ => &mut self.start,
        }
    }

    fn bound_count(&mut self, operator: Operator, count: u64) {
        let more = count.saturating_add(1);
        let (min, excess) = match operator {
            Operator::Less => (None, Some(count)),
            Operator::LessOrEqual => (None, Some(more)),
            Operator::Equal => (Some(count), Some(more)),
            Operator::GreaterOrEqual => (Some(count), None),
            Operator::Greater => (Some(more), None),
            Operator::NotEqual => unreachable!("the grammar has no `count!=`"),
        };
        self.count_min = self.count_min.max(min);
        self.count_excess = self.count_excess.into_iter().chain(excess).min();
    }

    /// Checks the branch that starts at `offset` and ends before the parser's next token.
    ///
    /// The last branch may hold counts, a start and comparators: the original ignores them there,
    /// and its clients may rely on that.
    pub(super) fn check_branch(&self, parser: &Parser, offset: usize) -> Result<()> {
        let is_last = parser.token.kind != Kind::Bar;
        let misplaced = if is_last {
            self.last_refused
        } else {
            self.last
        };
        let Some((keyword, offset)) = misplaced.filter(|&(_, at)| at >= offset) else {
            return Ok(());
        };
        let label = if is_last && keyword == Keyword::PageSize {
            Label::Semantic
        } else {
            Label::Semantics
        };
        let message = format_args!(
            "`{}` is about all matches, so it cannot be part of an alternative",
            keyword.as_str()
        );
        Err(parser.error_at(offset, label, message))
    }

    /// The template, with a default for all that was not said.
    #[inline]
    pub(super) fn finish(
        &mut self,
        parser: &Parser<'a>,
        clauses: Vec<Clause<'a>>,
    ) -> Result<Template<'a>> {
        let start = self.start.unwrap_or(0);
        let count = match (self.count_min, self.count_excess) {
            (_, Some(0)) => Count { min: 1, max: 0 },
            (None, Some(1)) => Count { min: 0, max: 0 },
            (min, excess) => Count {
                min: min.unwrap_or(start.saturating_add(1)),
                max: excess.map_or(u64::MAX, |excess| excess - 1),
            },
        };
        let default = Page::default();
        let page_end = self.page_size.map(|size| start.saturating_add(size));
        let page = Page {
            cursor: self.cursor.take().flatten(),
            start,
            size: self
                .result_page_size
                .or(self.page_size)
                .unwrap_or(default.size)
                .min(PAGE_MATCHES_MAX),
            count_limit: self.count_limit.or(page_end).unwrap_or(default.count_limit),
        };
        let comparator = self.comparator.unwrap_or_default();
        let mut sort = self.sort.take().unwrap_or_default();
        let (listed, offset) = self.sort_comparators.take().unwrap_or_default();
        if listed.len() > sort.len() {
            return Err(parser.error_at(
                offset,
                Label::Semantics,
                "there are more sort comparators than sort keys",
            ));
        }
        for (index, key) in sort.iter_mut().enumerate() {
            key.comparator = listed.get(index).copied().unwrap_or(comparator);
        }
        Ok(Template {
            clauses,
            count,
            comparator: self.value_comparator.unwrap_or(comparator),
            sort,
            page,
            result: self.result.take(),
        })
    }
}
