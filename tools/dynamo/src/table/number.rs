//! DynamoDB's numbers: decimals of 38 digits, sent as text.

const DIGITS_MAX: usize = 38;

/// The one spelling of a decimal number, if DynamoDB can hold it. It has an exponent only in place
/// of zeros beyond the 38th digit, which some readers would count.
pub(crate) fn canonical(text: &str) -> Option<String> {
    let (sign, unsigned) = match text.strip_prefix('-') {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = [whole, fraction].concat();
    if all.is_empty() || !all.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let rest = all.trim_start_matches('0');
    // The number is 0.DIGITS times ten to the power of `point`.
    let point =
        i64::from(exponent.parse::<i32>().ok()?) + rest.len() as i64 - fraction.len() as i64;
    let digits = rest.trim_end_matches('0');
    Some(match usize::try_from(point) {
        _ if digits.is_empty() => "0".into(),
        _ if digits.len() > DIGITS_MAX || !(-129..=126).contains(&point) => return None,
        Ok(point) if point > DIGITS_MAX => format!("{sign}{digits}e{}", point - digits.len()),
        Ok(point) if point >= digits.len() => format!("{sign}{digits:0<point$}"),
        Ok(point @ 1..) => format!("{sign}{}.{}", &digits[..point], &digits[point..]),
        _ => format!("{sign}0.{}{digits}", "0".repeat(-point as usize)),
    })
}

/// The size of a canonical number: an exponent, a sign if it is negative, and its digits in pairs
/// that are counted from the point.
pub(super) fn bytes(number: &str) -> usize {
    let is_significant = |byte: u8| matches!(byte, b'1'..=b'9');
    let (number, exponent) = number.split_once('e').unwrap_or((number, "0"));
    let point = number.find('.').unwrap_or(number.len()) as isize + exponent.parse().unwrap_or(0);
    let pair = |at: usize| (at as isize - point - isize::from(at as isize > point)).div_euclid(2);
    let first = number.bytes().position(is_significant);
    let ends = first.zip(number.bytes().rposition(is_significant));
    let pairs = ends.map_or(0, |(first, last)| pair(last) - pair(first) + 1);
    1 + usize::from(number.starts_with('-')) + pairs as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_has_one_spelling_and_a_size() {
        for (text, spelling, size) in [
            ("-0.00", "0", 1),
            ("+007", "7", 2),
            ("1.50", "1.5", 3),
            ("1200", "1200", 2),
            ("120", "120", 3),
            ("-12.5e-3", "-0.0125", 4),
            ("1.2e40", "12e39", 3),
            ("1.25E+1", "12.5", 3),
            ("-9223372036854775808", "-9223372036854775808", 12),
        ] {
            assert_eq!(canonical(text).as_deref(), Some(spelling));
            assert_eq!(bytes(spelling), size, "{text}");
        }
    }

    #[test]
    fn the_range_ends_where_dynamodb_says() {
        for held in ["1e-130", "9.9e125", &"1".repeat(38)] {
            assert!(canonical(held).is_some(), "{held}");
        }
        for refused in ["9e-131", "1e126", &"1".repeat(39), "NaN", "", ".", "1e"] {
            assert_eq!(canonical(refused), None, "{refused}");
        }
    }
}
