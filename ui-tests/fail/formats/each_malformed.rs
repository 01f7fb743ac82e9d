#[derive(inspect_core::Inspect)]
struct A {
    #[inspect(each)]
    a: Vec<u8>,
    #[inspect(each(rename = "x"))]
    b: Vec<u8>,
    #[inspect(each(debug, display))]
    c: Vec<u8>,
}

fn main() {}
