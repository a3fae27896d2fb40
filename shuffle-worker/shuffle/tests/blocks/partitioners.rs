use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, StringArray};
use arrow::compute::{SortOptions, cast};
use arrow::datatypes::DataType;
use shuffle_blocks::{Partitioner, range_bounds};

fn routes(key: ArrayRef) -> Vec<u32> {
    Partitioner::hash(1000).route(std::slice::from_ref(&key), key.len()).unwrap()
}

#[test]
fn equal_values_meet_however_they_are_encoded_and_on_any_machine() {
    let text: ArrayRef = Arc::new(StringArray::from(vec![Some("a"), Some("a text of more than twelve bytes"), None]));
    let dictionary = DataType::Dictionary(DataType::Int8.into(), DataType::Utf8.into());
    for encoding in [DataType::Utf8, DataType::LargeUtf8, DataType::Utf8View, dictionary] {
        assert_eq!(routes(cast(&text, &encoding).unwrap()), [583, 876, 230]);
    }
    assert_eq!(
        routes(Arc::new(Float64Array::from(vec![0.0, f64::NAN]))),
        routes(Arc::new(Float64Array::from(vec![-0.0, -f64::NAN])))
    );
}

#[test]
fn regular_keys_spread_evenly() {
    for stride in [1, 1000, 1 << 32] {
        let mut counts = [0; 1000];
        routes(Arc::new(Int64Array::from_iter_values((0..200_000).map(|key| key * stride))))
            .into_iter()
            .for_each(|at| counts[at as usize] += 1);
        assert!(counts.iter().all(|count| (130..270).contains(count)), "stride {stride}");
    }
}

#[test]
fn range_bounds_follow_the_weights_and_give_a_hot_key_its_own_partition() {
    let sample = |keys: Vec<i64>, weight| (vec![Arc::new(Int64Array::from(keys)) as ArrayRef], weight);
    let bounds = |samples: &[_], partitions| range_bounds(samples, &[SortOptions::default()], partitions).unwrap();
    assert_eq!(
        bounds(&[sample((0..100).collect(), 3.0), sample((100..200).collect(), 1.0)], 4),
        sample(vec![34, 68, 102], 0.0).0
    );
    assert_eq!(bounds(&[sample(vec![0], 1000.0), sample((1..101).collect(), 1.0)], 3), sample(vec![1, 51], 0.0).0);
    assert!(bounds(&[sample(vec![5; 50], 1.0)], 8)[0].is_empty());
}
