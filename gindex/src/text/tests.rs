use std::cmp::Ordering;
use std::collections::HashSet;

use fastrand::Rng;

use super::Comparator::{CaseInsensitive, Datetime, Number, Octet};
use super::*;

const DEFAULT: Comparator = Comparator::Default;
const ALL: [Comparator; 5] = [DEFAULT, Octet, CaseInsensitive, Number, Datetime];

fn key(comparator: Comparator, text: &[u8]) -> Vec<u8> {
    let mut key = Vec::new();
    comparator.sort_key(text, &mut key);
    key
}

/// Checks that the strings of each group are equal, and less than those of later groups.
fn assert_ascending(comparator: Comparator, groups: &[&[&str]]) {
    let ranked = || {
        (0..)
            .zip(groups)
            .flat_map(|(rank, group)| group.iter().map(move |text| (rank, text.as_bytes())))
    };
    for (a_rank, a) in ranked() {
        for (b_rank, b) in ranked() {
            assert_order(comparator, a, b, i32::cmp(&a_rank, &b_rank));
        }
    }
}

fn assert_order(comparator: Comparator, a: &[u8], b: &[u8], expected: Ordering) {
    let found = (
        comparator.compare(a, b),
        key(comparator, a).cmp(&key(comparator, b)),
        comparator.equal(a, b),
    );
    assert_eq!(
        found,
        (expected, expected, expected.is_eq()),
        "{comparator:?}: \"{:.80}\" and \"{:.80}\"",
        a.escape_ascii().to_string(),
        b.escape_ascii().to_string(),
    );
}

fn random_text(rng: &mut Rng, pieces: &[&[u8]]) -> Vec<u8> {
    (0..rng.usize(..6))
        .flat_map(|_| pieces[rng.usize(..pieces.len())])
        .copied()
        .collect()
}

const PIECES: &[&[u8]] = &[
    b"0",
    b"0",
    b"1",
    b"9",
    b".",
    b".",
    b"-",
    b"-",
    b"+",
    b" ",
    b"e",
    b"E",
    b"a",
    b"/",
    b"_",
    b"\0",
    b"\x06",
    b"\xff",
    b"inf",
    b"e-",
    b"e127",
    b"999999999999999999999999999999",
];

#[test]
fn default_order() {
    assert_ascending(
        DEFAULT,
        &[
            &["", " \t\n"],
            &["-12"],
            &["-3.5", "-03.50"],
            &["0", "-0", ".0", "-.0", "0."],
            &[".25", "+0.250"],
            &["1 . 2 . 3", "1.2.3", "01.02.03"],
            &["1.2"],
            &["4", "004", "+4", "4.", " 4.00 "],
            &["4,000"],
            &["4.e0", "4 . e0"],
            &["30"],
            &["\0"],
            &["(-4)", "( -4 )"],
            &["(.4)", "(. 4)"],
            &["--4", "-- 4"],
            &["-.4.", "-. 4 ."],
            &["4e0"],
            &["x -4"],
            &["x.5", "x 0.5"],
            &["x 4", "X 04.0"],
            &["x! ?"],
            &["x!?"],
            &["x-4", "x - 4"],
            &["x y", " X  Y"],
            &["x04"],
            &["x1.5", "x1 . 5"],
            &["x10"],
            &["x4"],
            &["xy"],
            &["Ö"],
            &["ö"],
        ],
    );
}

#[test]
fn number_order() {
    assert_ascending(
        Number,
        &[
            &["-inf", "-INF"],
            &["-2e400"],
            &["-20", "-2e1", "-.2E+2"],
            &["-2e-400"],
            &["0", "-0.e7", ".0e-99999999999999999999999999999999999"],
            &[
                "1e-1000000000000000000000000000000",
                "0.1e-999999999999999999999999999999",
            ],
            &["0.05", "5e-2"],
            &["1200", "1.2e3", "12000e-1", "+1200."],
            &["1201"],
            &[
                "1e999999999999999999999999999999",
                ".01e1000000000000000000000000000001",
            ],
            &[
                "1e10000000000000000000000000000000",
                "10e9999999999999999999999999999999",
            ],
            &["inf", "+Inf"],
            &[""],
            &[" 1"],
            &["."],
            &["1e", "1E"],
            &["infinity"],
        ],
    );
    assert!(is_number(b"-1.5e3") && !is_number(b"1.5 "));
}

#[test]
fn byte_orders() {
    assert_ascending(Octet, &[&[""], &["B"], &["a"], &["a "], &["é"]]);
    assert_ascending(CaseInsensitive, &[&["_"], &["a", "A"], &["B"], &["é"]]);
    assert_ascending(
        Datetime,
        &[
            &["+1"],
            &["-0500"],
            &["-0044-03"],
            &["-0044"],
            &["1969"],
            &["1969-07T2", "1969-07t2"],
        ],
    );
}

/// Keys are totally ordered, so a comparator that agrees with its keys is too.
#[test]
fn comparisons_agree_with_sort_keys_and_hashes() {
    let mut rng = Rng::with_seed(1);
    let mut equal_but_not_identical = 0;
    for _ in 0..30_000 {
        let shared = random_text(&mut rng, PIECES);
        let shared = &shared[..rng.usize(..=shared.len())];
        let [a, b] = [(); 2].map(|()| [shared, &random_text(&mut rng, PIECES)].concat());
        for comparator in ALL {
            let expected = key(comparator, &a).cmp(&key(comparator, &b));
            assert_order(comparator, &a, &b, expected);
            if expected.is_eq() && !(comparator == Number && is_number(&a)) {
                assert_eq!(hash(&a), hash(&b), "{a:?} and {b:?}");
                equal_but_not_identical += usize::from(a != b);
            }
        }
    }
    assert!(equal_but_not_identical > 50);
}

#[test]
fn short_numbers_compare_like_floats() {
    let mut rng = Rng::with_seed(2);
    let mut numbers = Vec::new();
    while numbers.len() < 200 {
        let text = random_text(&mut rng, &[b"0", b"0", b"1", b"7", b".", b"-", b"e", b"e-"]);
        let float = str::from_utf8(&text).unwrap().parse::<f64>();
        assert_eq!(is_number(&text), float.is_ok(), "{text:?}");
        if let Ok(float) = float
            && (float.is_normal() || !text.contains(&b'e'))
        {
            numbers.push((text, float));
        }
    }
    for (a, a_float) in &numbers {
        for (b, b_float) in &numbers {
            let expected = a_float.partial_cmp(b_float).unwrap();
            assert_order(Number, a, b, expected);
            if !a.contains(&b'e') && !b.contains(&b'e') {
                assert_order(DEFAULT, a, b, expected);
            }
        }
    }
}

#[test]
fn megabyte_numbers_are_exact() {
    let nines = "9".repeat(1 << 20);
    let power = format!("1{}", "0".repeat(1 << 20));
    let order = |comparator, a: String, b: String, expected| {
        assert_order(comparator, a.as_bytes(), b.as_bytes(), expected);
    };
    order(DEFAULT, format!("{nines}.9"), power.clone(), Ordering::Less);
    order(Number, power.clone(), "1e1048576".into(), Ordering::Equal);
    order(
        Number,
        format!("10e{nines}"),
        format!("1e{power}"),
        Ordering::Equal,
    );
}

#[test]
fn similar_strings_spread_over_all_bits_of_the_hash() {
    let hashes: Vec<u32> = (0..20_000)
        .flat_map(|n| {
            [
                format!("{n}"),
                format!("/item/x{n:012}"),
                format!("{} {}", n / 100, n % 100),
            ]
        })
        .map(|text| hash(text.as_bytes()))
        .collect();
    assert!(hashes.iter().collect::<HashSet<_>>().len() >= hashes.len() - 4);
    for shift in [0, 8, 16, 24] {
        let mut buckets = [0; 256];
        hashes
            .iter()
            .for_each(|hash| buckets[(hash >> shift) as usize % 256] += 1);
        assert!(buckets.iter().all(|count| (160..310).contains(count)));
    }
}

#[test]
fn stored_hashes_never_change() {
    let hashes =
        ["", "Ganymede", "-1.50 km/s", "Überlingen am Bodensee"].map(|text| hash(text.as_bytes()));
    assert_eq!(hashes, [3783558518, 614366276, 3276310798, 2213573709]);
}

#[test]
fn terms_are_folded_words_without_leading_zeros() {
    let mut terms = Vec::new();
    for_each_word("Agent 007's café,\0-00.50".as_bytes(), |term, _| {
        terms.push(String::from_utf8(term.to_vec()).unwrap());
    });
    assert_eq!(terms, ["agent", "7", "s", "café", "0", "50"]);
}

#[test]
fn unicode_words_are_terms_too() {
    let mut terms = Vec::new();
    for_each_word("«Élan» Tea—bees".as_bytes(), |term, _| {
        terms.push(String::from_utf8(term.to_vec()).unwrap());
    });
    assert_eq!(terms, ["«Élan»", "élan", "tea—bees", "tea", "bees"]);
}

#[test]
fn every_part_of_a_word_finds_it() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..5_000 {
        let length = if rng.bool() {
            rng.usize(1..5)
        } else {
            rng.usize(1..200)
        };
        let word: Vec<u8> = (0..length).map(|_| b"00aB7\xc3"[rng.usize(..6)]).collect();
        for_each_word(&word, |term, _| assert!((1..=64).contains(&term.len())));
        let start = if rng.bool() { 0 } else { rng.usize(..length) };
        let end = if rng.bool() {
            length
        } else {
            rng.usize(start..=length)
        };
        if let Some(needle) = Needle::for_part(&word[start..end], start == 0, end == length) {
            assert!(needle.finds(&word), "{needle:?} in {word:?}");
            assert!(!needle.finds(b"other"));
        }
    }
}
