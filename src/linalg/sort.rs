//! Sorts one sparse row.

use super::vectorised;

/// Sorts distinct `columns`, which are below 2³¹, and moves each of the `values` with its column.
pub(super) fn sort_row<T: bytemuck::Pod>(columns: &mut [u32], values: &mut [T]) {
    match columns.len() {
        ..=8 => by_rank::<T, 8>(columns, values),
        9..=32 => by_rank::<T, 32>(columns, values),
        33..=96 => by_rank::<T, 96>(columns, values),
        _ => {
            let mut row: Vec<_> = columns.iter().copied().zip(values.iter().copied()).collect();
            row.sort_unstable_by_key(|entry| entry.0);
            row.into_iter().enumerate().for_each(|(at, entry)| (columns[at], values[at]) = entry);
        }
    }
}

/// In a row of at most `N` entries, counting the smaller columns beats a sort: it vectorises, and
/// takes no branch on the data.
fn by_rank<T: bytemuck::Pod, const N: usize>(columns: &mut [u32], values: &mut [T]) {
    let (mut keys, mut given, len) = ([0i32; N], [T::zeroed(); N], columns.len());
    keys[..len].copy_from_slice(bytemuck::cast_slice(columns));
    given[..len].copy_from_slice(values);
    let ranks = vectorised(
        #[inline(always)]
        || {
            let count = |ranks: [u32; N], &key: &i32| {
                std::array::from_fn(|k| ranks[k] + u32::from(key < keys[k]))
            };
            keys[..len].iter().fold([0; N], count)
        },
    );
    for (at, &rank) in ranks[..len].iter().enumerate() {
        (columns[rank as usize], values[rank as usize]) = (keys[at] as u32, given[at]);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn rows_of_every_length_are_sorted_with_their_values() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in 0..130 {
            let mut columns: Vec<u32> = (0..len).map(|j| j * 16_000_000).collect();
            let sorted = columns.clone();
            random.shuffle(&mut columns);
            let mut values = columns.clone();
            super::sort_row(&mut columns, &mut values);
            assert_eq!((&columns, &values), (&sorted, &sorted));
        }
    }
}
