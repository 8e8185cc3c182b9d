use proptest::prelude::*;
use serde_json::Value;

use super::*;

/// Gives one byte at a time, so that every token straddles a refill.
struct Drip<'a>(&'a [u8]);

impl Read for Drip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}

fn string(json: &str) -> String {
    let mut text = Vec::new();
    assert_eq!(
        Parser::new(Drip(json.as_bytes()))
            .scalar(&mut text, 999)
            .unwrap(),
        Kind::String
    );
    String::from_utf8(text).unwrap()
}

fn values() -> impl Strategy<Value = Value> {
    let leaves = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        any::<i64>().prop_map(Value::from),
        any::<f64>().prop_map(Value::from),
        any::<String>().prop_map(Value::from),
    ];
    leaves.prop_recursive(4, 24, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
            prop::collection::vec((any::<String>(), inner), 0..4).prop_map(Value::from_iter),
        ]
    })
}

#[test]
fn escapes_and_surrogates_are_decoded() {
    assert_eq!(string(r#""a\n\\\"\u00e9\ud83d\ude00""#), "a\n\\\"é😀");
    assert_eq!(
        string(r#""\ud83dx\ud83d\t\ude00\ud83d""#),
        "\u{FFFD}x\u{FFFD}\t\u{FFFD}\u{FFFD}"
    );
}

proptest! {
    #![proptest_config(crate::seeded(64))]

    #[test]
    fn strings_read_as_serde_json_wrote_them(
        text in prop::collection::vec(any::<char>(), 0..40),
    ) {
        let text = String::from_iter(text);
        prop_assert_eq!(string(&serde_json::to_string(&text).unwrap()), text);
    }

    #[test]
    fn skipping_ends_where_the_value_does_and_any_prefix_is_a_cut(value in values(), cut in any::<usize>()) {
        let json = format!("[{value:#}]@");
        let mut parser = Parser::new(Drip(json.as_bytes()));
        parser.skip().unwrap();
        prop_assert_eq!(parser.peek().unwrap(), b'@');
        prop_assert_eq!(parser.position().0, json.split('\n').count() as u64);

        let prefix = &json.as_bytes()[..cut % (json.len() - 1)];
        prop_assert!(matches!(
            *Parser::new(prefix).skip().unwrap_err(),
            Stop::Cut
        ));
    }
}
