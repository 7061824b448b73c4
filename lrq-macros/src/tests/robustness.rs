//! No input makes the macro panic or overflow its stack.

use proc_macro2::{Group, TokenStream, TokenTree};

use super::{EVERYTHING, errors};

fn with_couplings(couplings: &str) -> Vec<String> {
    errors(&format!("D {{ modes {{ a: Qubit(frequency = 1) }} couplings {{ {couplings} }} }}"))
}

#[test]
fn deep_nesting_is_one_error() {
    let shapes = [
        ("(", ")"),
        ("-", ""),
        ("", ".dag()"),
        ("exp(", ")"),
        ("[", "]"),
        ("for k in 0..1 {", "}"),
    ];
    for (open, close) in shapes {
        let errors = with_couplings(&format!("{}a{}", open.repeat(5000), close.repeat(5000)));
        assert!(
            matches!(&errors[..], [error] if error.contains("levels deep")),
            "{open}: {errors:?}"
        );
    }
}

#[test]
fn nesting_up_to_the_limit_is_accepted() {
    assert_eq!(with_couplings(&format!("{}a{}", "(1 + 2 * ".repeat(64), ")".repeat(64))), [""; 0]);
}

#[test]
fn length_costs_no_stack() {
    for link in [" + a", " * a", " + h.c."] {
        assert_eq!(with_couplings(&format!("a{}", link.repeat(5000))), [""; 0]);
    }
    let chain: String = (0..1000).map(|k| format!("let v{} = v{k};", k + 1)).collect();
    assert_eq!(with_couplings(&format!("let v0 = a; {chain} v1000")), [""; 0]);
}

/// A xorshift generator: the same cases in every run.
struct Random(usize);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        self.0 % bound
    }
}

fn all_tokens(stream: TokenStream) -> Vec<TokenTree> {
    let with_contents = |token: TokenTree| match &token {
        TokenTree::Group(group) => [all_tokens(group.stream()), vec![token]].concat(),
        _ => vec![token],
    };
    stream.into_iter().flat_map(with_contents).collect()
}

/// Drops, replaces or adds to about one token in 300.
fn mutate(stream: TokenStream, pool: &[TokenTree], random: &mut Random) -> TokenStream {
    let mut mutated = Vec::new();
    for token in stream {
        let other = pool[random.below(pool.len())].clone();
        match (random.below(900), token) {
            (0, _) => {}
            (1, _) => mutated.push(other),
            (2, token) => mutated.extend([token, other]),
            (_, TokenTree::Group(group)) => {
                mutated.push(
                    Group::new(group.delimiter(), mutate(group.stream(), pool, random)).into(),
                );
            }
            (_, token) => mutated.push(token),
        }
    }
    mutated.into_iter().collect()
}

#[test]
fn mutated_devices_never_panic() {
    let device: TokenStream = EVERYTHING.parse().unwrap();
    let oddities = "r#type r#fn self Self _ __ ß 'x' \"text\" 1e308 0x1f 1u8 99999999999999999999999 () [] {} < > $";
    let pool = [all_tokens(device.clone()), all_tokens(oddities.parse().unwrap())].concat();
    let mut random = Random(0x2545_f491);
    for _ in 0..5000 {
        let (code, errors) = crate::compile(mutate(device.clone(), &pool, &mut random));
        assert!(!code.is_empty() || !errors.is_empty());
    }
}
