use lrq_core::device;

device! {
    Chip {
        modes { q: Qubit(frequency = 5 GHz); }
        observables {
            deep = (((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((
                q
            )))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))));
        }
    }
}

fn main() {}
