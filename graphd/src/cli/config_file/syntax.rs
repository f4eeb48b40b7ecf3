//! The shape of a configuration file: `key value`, and `key [kind] { key value ... }`.

use std::iter::Peekable;
use std::vec;

/// A line number and what is wrong there.
pub(super) type Mistake = (usize, String);

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Entry {
    pub(super) line: usize,
    /// In lower case, with `-` for `_`.
    pub(super) key: String,
    /// For a block, the word before the brace, if any.
    pub(super) value: String,
    pub(super) block: Option<Vec<Entry>>,
}

#[derive(PartialEq, Eq)]
enum Token {
    Word(String),
    Open,
    Close,
}

type Tokens = Peekable<vec::IntoIter<(usize, Token)>>;

/// Blocks nest no deeper than this in a real file, and the parser recurses.
const DEPTH_MAX: usize = 4;

pub(super) fn parse(text: &str) -> Result<Vec<Entry>, Mistake> {
    let mut tokens = Vec::new();
    let text = text.replace("\r\n", "\n");
    for (line, text) in (1..).zip(text.split(['\n', '\r'])) {
        let found = tokenize(text).map_err(|message| (line, message.into()))?;
        tokens.extend(found.into_iter().map(|token| (line, token)));
    }
    let mut tokens = tokens.into_iter().peekable();
    let entries = entries(&mut tokens, 0)?;
    match tokens.next() {
        None => Ok(entries),
        Some((line, _)) => Err((line, "found a brace, expected a key".into())),
    }
}

fn tokenize(mut line: &str) -> Result<Vec<Token>, &'static str> {
    let mut tokens = Vec::new();
    loop {
        line = line
            .trim_start_matches(|c: char| c.is_whitespace() || matches!(c, ';' | '=' | '\u{feff}'));
        let (token, rest) = match line.chars().next() {
            None | Some('#') => return Ok(tokens),
            Some('{') => (Token::Open, &line[1..]),
            Some('}') => (Token::Close, &line[1..]),
            Some(quote @ ('"' | '\'')) => quoted(&line[1..], quote)?,
            Some('“' | '”' | '„' | '‘' | '’') => {
                return Err("found a curly quote, expected a straight one");
            }
            Some(_) => {
                let end = line.find(|c: char| c.is_whitespace() || "{};".contains(c));
                let (word, rest) = line.split_at(end.unwrap_or(line.len()));
                (Token::Word(word.into()), rest)
            }
        };
        tokens.push(token);
        line = rest;
    }
}

fn quoted(text: &str, quote: char) -> Result<(Token, &str), &'static str> {
    let mut word = String::new();
    let mut chars = text.chars();
    while let Some(c) = chars.next() {
        match c {
            _ if c == quote => return Ok((Token::Word(word), chars.as_str())),
            '\\' => word.extend(chars.next()),
            _ => word.push(c),
        }
    }
    Err("a quote is not closed")
}

fn entries(tokens: &mut Tokens, depth: usize) -> Result<Vec<Entry>, Mistake> {
    let mut found = Vec::new();
    while let Some((line, key)) = word(tokens, None) {
        // A value is on its key's line, so that a missing one does not swallow the next key.
        let value = word(tokens, Some(line)).map(|(_, value)| value);
        let mut block = None;
        if depth < DEPTH_MAX && tokens.next_if(|(_, token)| *token == Token::Open).is_some() {
            block = Some(entries(tokens, depth + 1)?);
            if !matches!(tokens.next(), Some((_, Token::Close))) {
                return Err((line, format!("the brace after {key} is not closed")));
            }
        } else if value.is_none() {
            return Err((
                line,
                format!("found {key:?} alone, expected a key and its value"),
            ));
        }
        let key = key.to_ascii_lowercase().replace('_', "-");
        found.push(Entry {
            line,
            key,
            value: value.unwrap_or_default(),
            block,
        });
    }
    Ok(found)
}

fn word(tokens: &mut Tokens, on_line: Option<usize>) -> Option<(usize, String)> {
    let is_wanted = |(line, token): &(usize, Token)| {
        matches!(token, Token::Word(_)) && on_line.is_none_or(|wanted| wanted == *line)
    };
    match tokens.next_if(is_wanted)? {
        (line, Token::Word(word)) => Some((line, word)),
        _ => None,
    }
}
