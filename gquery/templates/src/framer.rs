//! Cuts a stream of bytes into requests.
//!
//! A request ends at the first newline outside parentheses. Two rules keep a typing mistake from
//! swallowing the requests after it: a newline inside a string ends the request too, and so does
//! the end of a line on which a new request seems to start.

use super::parse::{is_space, starts_another_request};
use gquery_primitives::{Error, Label};

/// What the pending bytes start with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    /// A request whose end has not arrived.
    Incomplete,
    /// An empty line of this many bytes, which gets no reply.
    Blank(usize),
    /// A request of this many bytes, with its newline.
    Request(usize),
    /// Something after which the start of the next request is unknown: report it and hang up.
    Broken(Error),
}

/// Finds where requests end, in time linear in the input however it is split.
#[derive(Clone, Debug)]
pub struct Framer {
    request_bytes_max: usize,
    /// How many of the pending bytes have been looked at.
    scanned: usize,
    line_start: usize,
    depth: usize,
    in_string: bool,
    has_surplus_parenthesis: bool,
}

impl Default for Framer {
    fn default() -> Self {
        Self::new(Self::DEFAULT_REQUEST_BYTES_MAX)
    }
}

impl Framer {
    /// The longest request, unless another bound is given.
    pub const DEFAULT_REQUEST_BYTES_MAX: usize = 128 << 20;

    /// A framer for requests of up to `request_bytes_max`, newline included.
    pub fn new(request_bytes_max: usize) -> Self {
        Self {
            request_bytes_max,
            scanned: 0,
            line_start: 0,
            depth: 0,
            in_string: false,
            has_surplus_parenthesis: false,
        }
    }

    /// The frame at the start of `pending`, which begins where the last frame ended.
    ///
    /// After [`Frame::Incomplete`], call it with the same bytes and those that have arrived since.
    pub fn next(&mut self, pending: &[u8]) -> Frame {
        let allowed = &pending[..pending.len().min(self.request_bytes_max)];
        let frame = match self.scan(allowed) {
            Frame::Incomplete if allowed.len() < self.request_bytes_max => {
                return Frame::Incomplete;
            }
            Frame::Incomplete => {
                let message = format!("a request may have at most {} bytes", allowed.len());
                Frame::Broken(Error::new(Label::TooBig, message))
            }
            frame => frame,
        };
        *self = Self::new(self.request_bytes_max);
        frame
    }

    fn scan(&mut self, bytes: &[u8]) -> Frame {
        while let Some(rest @ [_, ..]) = bytes.get(self.scanned..) {
            let found = if self.in_string {
                memchr::memchr3(b'"', b'\\', b'\n', rest)
            } else {
                rest.iter()
                    .position(|byte| matches!(byte, b'"' | b'(' | b')' | b'\n'))
            };
            let Some(at) = found else {
                self.scanned = bytes.len();
                break;
            };
            self.scanned += at + 1;
            match rest[at] {
                b'"' => self.in_string = !self.in_string,
                // Skips the escaped byte, even if it has yet to arrive.
                b'\\' => self.scanned += 1,
                b'(' => self.depth += 1,
                b')' if self.depth > 0 => self.depth -= 1,
                b')' if !self.has_surplus_parenthesis => self.has_surplus_parenthesis = true,
                b')' => {
                    let message = "the request closes several parentheses that it never opened";
                    return Frame::Broken(Error::new(Label::Syntax, message));
                }
                _ => {
                    if let Some(frame) = self.end_line(&bytes[..self.scanned]) {
                        return frame;
                    }
                }
            }
        }
        Frame::Incomplete
    }

    /// The frame that ends with the newline at the end of `text`, if one does.
    fn end_line(&mut self, text: &[u8]) -> Option<Frame> {
        if self.depth > 0 && !self.in_string && !starts_another_request(text, self.line_start) {
            self.line_start = text.len();
            None
        } else if text.iter().copied().all(is_space) {
            Some(Frame::Blank(text.len()))
        } else {
            Some(Frame::Request(text.len()))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The requests in `input`, which arrives in pieces of the sizes that `piece` gives.
    fn cut(mut framer: Framer, input: &str, mut piece: impl FnMut() -> usize) -> Vec<&str> {
        let (mut start, mut end) = (0, 0);
        let mut requests = Vec::new();
        loop {
            match framer.next(&input.as_bytes()[start..end]) {
                Frame::Incomplete if end == input.len() => return requests,
                Frame::Incomplete => end = input.len().min(end + piece()),
                Frame::Blank(length) => start += length,
                Frame::Request(length) => {
                    requests.push(&input[start..start + length]);
                    start += length;
                }
                Frame::Broken(error) => {
                    requests.push(error.label().as_str());
                    return requests;
                }
            }
        }
    }

    fn requests(input: &str) -> Vec<&str> {
        cut(Framer::default(), input, || input.len())
    }

    #[test]
    fn a_request_ends_at_a_newline_outside_parentheses() {
        let input = "read (\nname=\")\"\n)\r\n \r\n\nsync ()\nread (";
        assert_eq!(requests(input), ["read (\nname=\")\"\n)\r\n", "sync ()\n"]);
    }

    #[test]
    fn only_a_bare_newline_ends_a_string() {
        assert_eq!(requests("write (\"a\nb\n"), ["write (\"a\n", "b\n"]);
        assert_eq!(requests("write (\"a\\\nb\\\\\")\n").len(), 1);
    }

    #[test]
    fn a_new_request_ends_an_unclosed_one() {
        for lost in [
            "read ()",
            "WRITE id=7 ()",
            "  set(sync=true)",
            "x status (db)",
        ] {
            let first = format!("read (name=\"a\"\n{lost}\n");
            assert_eq!(
                requests(&format!("{first}sync ()\n")),
                [&first, "sync ()\n"]
            );
        }
    }

    #[test]
    fn b19_the_letters_of_a_verb_end_nothing() {
        for request in [
            "read (result=$offset\n$offset=guid)\n",
            "read (result=($set (name))\n$set=guid)\n",
            "read (result=(literal=write (name))\n)\n",
            "read ((: we read (all of) it :)\n)\n",
            "set (access=read-only replica=\"\"\nsync=true)\n",
            "status (\nreplica\nreadsuspendsperminute\n)\n",
        ] {
            assert_eq!(requests(request), [request]);
        }
    }

    #[test]
    fn a_second_surplus_parenthesis_breaks_the_stream() {
        assert_eq!(
            requests("read ())\nread ())\nread ()))\nsync ()\n"),
            ["read ())\n", "read ())\n", "SYNTAX"]
        );
    }

    #[test]
    fn requests_are_bounded() {
        assert_eq!(
            cut(Framer::new(8), "read ()\nread ( )\n", || 99),
            ["read ()\n", "TOOBIG"]
        );
    }

    #[test]
    fn splitting_the_input_changes_nothing() {
        let parts = [
            "read ", "set", "(", "(", "()", ")", "\"", "\"a\"", "\\", "\n", "\n", " ", "$", "(:",
            "id=",
        ];
        let mut random = fastrand::Rng::with_seed(2);
        let mut framed = 0;
        for _ in 0..3000 {
            let input: String = (0..60).map(|_| random.choice(parts).unwrap()).collect();
            let framer = Framer::new(random.usize(10..200));
            let whole = cut(framer.clone(), &input, || input.len());
            assert_eq!(cut(framer.clone(), &input, || 1), whole, "{input:?}");
            assert_eq!(
                cut(framer, &input, || random.usize(..9)),
                whole,
                "{input:?}"
            );
            framed += whole.len();
        }
        assert!(framed > 6000);
    }
}
