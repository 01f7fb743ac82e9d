use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(default)]
struct State {
    #[inspect(linear(floor = 0))]
    a: inspect_core::Histogram<inspect_core::Linear>,
}

fn main() {}
