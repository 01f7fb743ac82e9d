#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(len, limit = 1)]
    a: Vec<u8>,
    #[inspect(debug, keys = "debug")]
    b: Vec<u8>,
    #[inspect(redact, get = Vec::len)]
    c: Vec<u8>,
    #[inspect(len, counter)]
    d: Vec<u8>,
    #[inspect(flatten, len)]
    e: Vec<u8>,
}

fn main() {}
