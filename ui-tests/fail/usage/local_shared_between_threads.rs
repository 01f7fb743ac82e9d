use inspect_core::{Counter, Local};

fn main() {
    let count = Local::new(Counter::new());
    std::thread::scope(|scope| {
        scope.spawn(|| count.inc());
    });
}
