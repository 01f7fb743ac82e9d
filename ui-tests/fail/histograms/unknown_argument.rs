use inspect_core::Inspect;

#[derive(Inspect)]
#[inspect(default)]
struct State {
    #[inspect(linear(floor = 0, step = 1, bucket = 2))]
    a: inspect_core::Histogram<inspect_core::Linear>,
}

fn main() {}
