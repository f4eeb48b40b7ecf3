//! Lines that end in CR alone, for a server that ends requests at LF.

/// Turns such a CR into LF, however the input is cut into pieces.
///
/// In a string a CR is a byte of the value, and stays, unless the line before has ended in CR alone.
/// Then the string lacks its closing quote, and ends with its line as it would with LF.
#[derive(Default)]
pub(super) struct LineEnds {
    in_string: bool,
    is_escaped: bool,
    /// Whether the last line end was a CR without an LF, so far.
    was_lone_cr: bool,
    /// Whether the last byte was that CR. It is turned at once, so that no request waits for more.
    follows_cr: bool,
}

impl LineEnds {
    /// Appends `piece` to `out`.
    pub(super) fn convert(&mut self, piece: &[u8], out: &mut Vec<u8>) {
        out.extend(piece.iter().filter_map(|&byte| self.next(byte)));
    }

    fn next(&mut self, byte: u8) -> Option<u8> {
        let is_cr_end = byte == b'\r' && (!self.in_string || self.was_lone_cr);
        let followed_cr = std::mem::replace(&mut self.follows_cr, is_cr_end);
        if byte == b'\n' || is_cr_end {
            self.was_lone_cr = is_cr_end;
        }
        let byte = match byte {
            b'\n' if followed_cr => return None,
            _ if is_cr_end => b'\n',
            other => other,
        };
        match byte {
            _ if self.is_escaped => self.is_escaped = false,
            b'\\' => self.is_escaped = self.in_string,
            b'"' => self.in_string = !self.in_string,
            b'\n' => self.in_string = false,
            _ => {}
        }
        Some(byte)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn line_ends_become_lf_and_values_keep_their_bytes() {
        for (input, expected) in [
            ("a\rb\r\rc", "a\nb\n\nc"),
            ("a\r\nb\r\n", "a\nb\n"),
            ("\"x\ry\"\r\n\"\\\"\r\"\n", "\"x\ry\"\n\"\\\"\r\"\n"),
            ("a\r\"open\rb\r", "a\n\"open\nb\n"),
        ] {
            for piece_bytes in [1, input.len()] {
                let (mut line_ends, mut out) = (LineEnds::default(), Vec::new());
                for piece in input.as_bytes().chunks(piece_bytes) {
                    line_ends.convert(piece, &mut out);
                }
                assert_eq!(String::from_utf8_lossy(&out), expected);
            }
        }
    }
}
