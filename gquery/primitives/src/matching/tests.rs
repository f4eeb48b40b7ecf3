use fastrand::Rng;
use gindex::text::{is_word_byte, number_spans};

use super::pattern::Element;
use super::*;

#[track_caller]
fn check(comparator: Comparator, pattern: &str, matching: &[&str], others: &[&str]) {
    let matcher = Matcher::new(pattern.as_bytes(), comparator);
    for value in matching {
        assert!(
            matcher.matches(value.as_bytes()),
            "{pattern} misses {value}"
        );
        assert_indexes_find(&matcher, value.as_bytes());
    }
    for value in others {
        assert!(
            !matcher.matches(value.as_bytes()),
            "{pattern} matches {value}"
        );
    }
}

#[track_caller]
fn words(pattern: &str, matching: &[&str], others: &[&str]) {
    check(Comparator::Default, pattern, matching, others);
}

#[track_caller]
fn assert_indexes_find(matcher: &Matcher, value: &[u8]) {
    assert!(
        value.starts_with(matcher.prefix())
            && matcher.needles().iter().all(|needle| needle.finds(value)),
        "{matcher:?} loses {}",
        value.escape_ascii()
    );
}

#[test]
fn words_match_on_boundaries() {
    words(
        "moon",
        &["Moon", "half-MOON!"],
        &["moons", "honeymoon", "moonø", ""],
    );
    words(
        "new moon",
        &["a new, moon", "new new moon"],
        &["newmoon", "moon new", "new old moon"],
    );
    words(
        "new-moon",
        &["newmoon", "new moon", "new/moon"],
        &["new moons"],
    );
    words("(moon):", &["moon", "moon:rise"], &["moonrise"]);
    words("^new moon$", &["(new moon)"], &["a new moon", "new moon 2"]);
}

#[test]
fn stars_stay_within_a_word() {
    words("moon*", &["moon", "the moonrise"], &["honeymoon"]);
    words("*moon", &["moon", "honeymoon"], &["moons"]);
    words("m*n", &["mn", "mountain"], &["my son"]);
    words(
        "new * moon",
        &["new blue moon"],
        &["new moon", "new pale blue moon"],
    );
    words("^* *$", &["one, two"], &["one", "one two three"]);
    for pattern in ["", "*", "-", "(**", "^", "$"] {
        words(pattern, &["", "?", "moon"], &[]);
    }
    words("^$", &["", "?"], &["moon"]);
}

#[test]
fn escaped_bytes_are_exact() {
    words(r"f\#", &["F#", "f#, c"], &["f", "f #", "f#m"]);
    words(r"\!", &["!", "oh ?! no"], &["oh!", "!oh"]);
    words(r"*\!*", &["!", "oh!no"], &["oh"]);
    words(r"\^a\*\$", &["^a*$"], &["a", "ab"]);
    words(r"\4", &["4.5", "-4"], &["004"]);
    words("a\\", &["a\\"], &["a"]);
}

#[test]
fn numbers_match_by_value() {
    words(
        "4",
        &["004", "+4.0", "a 4 b", "a-4", "1.4.2"],
        &["4.5", "-4", "14", "4th"],
    );
    words("-0.50", &["-.5", "at -00.500"], &["0.5"]);
    words("0", &[".0", "-0", "1.0.1"], &["0.1"]);
    words("1969-07", &["1969-7-20", "1969 07"], &["196907"]);
    words("2.*", &["2.718", "2"], &["25", "-2.7"]);
    words("*4", &["4", "14", "-4"], &["41", "1.4"]);
    words("19*", &["1969", "in 1969.", "01969"], &["-1969", "219"]);
    words("1*6*9", &["169", "196699"], &["196", "19"]);
    words("20*_b", &["2001_b"], &["2001_c"]);
}

#[test]
fn octet_patterns_know_neither_case_nor_numbers() {
    check(Comparator::Octet, "Io 4", &["Io, 4.5"], &["io 4", "Io 04"]);
}

#[test]
fn datetime_patterns_match_prefixes() {
    let dates = |pattern, matching, others| check(Comparator::Datetime, pattern, matching, others);
    dates("196", &["1969-07-20"], &["-1969", "0196", "19"]);
    dates("*-07", &["1969-07-20", "-0100-07"], &["1969-01-07", "-07"]);
    dates("*-*-20", &["1969-07-20T20:17"], &["1969-20"]);
    dates("1969-*", &["1969-", "1969-07"], &["1969"]);
    dates("**T20", &["1969-07-20T20:17"], &["1969-07-20t20:17"]);
}

#[test]
fn needles_are_selective() {
    let needles = |pattern: &str| Matcher::new(pattern.as_bytes(), Comparator::Default).needles;
    let word = |text: &str| Needle::Word(text.into());
    assert_eq!(needles("^New Moon new"), [word("moon"), word("new")]);
    assert_eq!(needles("moon*"), [Needle::Prefix("moon".into())]);
    assert_eq!(needles("new-moon"), [Needle::Prefix("new".into())]);
    assert_eq!(needles("*moon"), [Needle::Infix("moon".into())]);
    assert_eq!(needles("011.5"), [word("11")]);
    assert_eq!(needles("19*"), [Needle::Prefix("19".into())]);
    assert_eq!(needles("* *"), []);
}

/// Whether `elements` match from `at` on, by trying every way.
fn backtrack(pattern: &WordPattern, elements: &[Element], value: &[u8], at: usize) -> bool {
    let Some((element, later)) = elements.split_first() else {
        let checked = if pattern.at_end { usize::MAX } else { 1 };
        return !value[at..]
            .iter()
            .take(checked)
            .any(|&byte| is_word_byte(byte));
    };
    (at..=value.len()).any(|end| {
        let part = &value[at..end];
        let is_run = |of_words, required: bool| {
            part.len() >= required.into() && part.iter().all(|&byte| is_word_byte(byte) == of_words)
        };
        let fits = match element {
            Element::Text(text) if pattern.case_sensitive => part == text,
            Element::Text(text) => part.eq_ignore_ascii_case(text),
            Element::Number(number) => {
                number_spans(value).any(|span| span == (at..end)) && number.matches(part)
            }
            Element::Star { required } => is_run(true, *required),
            Element::Gap { required } => is_run(false, *required),
        };
        fits && backtrack(pattern, later, value, end)
    })
}

fn matches_plainly(pattern: &WordPattern, value: &[u8]) -> bool {
    (0..=value.len()).any(|start| {
        let checked = match pattern.elements[0] {
            _ if pattern.at_start => usize::MAX,
            Element::Number(_) => 0,
            _ => 1,
        };
        !value[..start]
            .iter()
            .rev()
            .take(checked)
            .any(|&byte| is_word_byte(byte))
            && backtrack(pattern, &pattern.elements, value, start)
    })
}

fn random_bytes(rng: &mut Rng, alphabet: &[u8], length_max: usize) -> Vec<u8> {
    (0..rng.usize(..=length_max))
        .map(|_| alphabet[rng.usize(..alphabet.len())])
        .collect()
}

#[test]
fn matches_agree_with_backtracking_and_have_every_needle() {
    let mut rng = Rng::with_seed(1);
    let mut matches_with_needles = 0;
    for _ in 0..4_000 {
        let comparators = [
            Comparator::Default,
            Comparator::Default,
            Comparator::Octet,
            Comparator::Datetime,
        ];
        let text = random_bytes(&mut rng, b"aAb007**  -.\\^$", 6);
        let matcher = Matcher::new(&text, comparators[rng.usize(..4)]);
        for _ in 0..25 {
            let value = random_bytes(&mut rng, b"aAb0077  -.", 8);
            let matches = matcher.matches(&value);
            if let Kind::Words(pattern) = &matcher.kind
                && !pattern.elements.is_empty()
            {
                assert_eq!(
                    matches,
                    matches_plainly(pattern, &value),
                    "{pattern:?} on {value:?}"
                );
            }
            if matches {
                assert_indexes_find(&matcher, &value);
                matches_with_needles += usize::from(!matcher.needles().is_empty());
            }
        }
    }
    assert!(matches_with_needles > 1_000);
}

#[test]
fn plain_text_matches_itself() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..10_000 {
        let text = random_bytes(&mut rng, b"a07 -+.(\xc3", 8);
        let matcher = Matcher::new(&text, Comparator::Default);
        assert!(matcher.matches(&text), "{}", text.escape_ascii());
        assert_indexes_find(&matcher, &text);
    }
}

#[test]
fn patterns_that_would_backtrack_for_ever_finish() {
    let value = "a".repeat(2_000);
    for piece in ["a*", "a-", "*-"] {
        let matcher = Matcher::new((piece.repeat(100) + "b").as_bytes(), Comparator::Default);
        assert!(!matcher.matches(value.as_bytes()));
        assert!(matcher.steps(value.len()) > 50 * matcher.steps(10));
    }
}

#[test]
fn no_step_of_a_trial_does_much_more_than_a_pass() {
    let cases = [
        ("a-".repeat(200) + "b", "a-".repeat(2_000), "b"),
        (format!("*{}b", "a".repeat(5_000)), "a".repeat(20_000), "b"),
        (format!("{}7", "0".repeat(5_000)), "1 ".repeat(2_000), "7"),
    ];
    for (pattern, value, missing) in cases {
        let matchers =
            [b"z", pattern.as_bytes()].map(|text| Matcher::new(text, Comparator::Default));
        for (value, expected) in [(value.clone() + missing, true), (value, false)] {
            assert!(Trial::is_needed(&matchers, value.as_bytes()));
            let (mut trial, mut steps) = (Trial::new(value.as_bytes()), 0);
            while let ControlFlow::Continue(cost) = trial.step(&matchers, value.as_bytes()) {
                assert!(cost < 20_000, "{pattern:.20}: {cost}");
                steps += 1;
            }
            assert!(steps > 100, "{pattern:.20}: {steps}");
            assert_eq!(
                trial.step(&matchers, value.as_bytes()),
                ControlFlow::Break(expected)
            );
        }
    }
}
