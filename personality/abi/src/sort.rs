//! Heapsort. The standard library's sorts recurse, with frames that soon fill a server's stack.

pub fn sort_by_key<T, Key: Ord>(items: &mut [T], key: impl Fn(&T) -> Key) {
    let sift_down = |heap: &mut [T], mut parent: usize| {
        while 2 * parent + 1 < heap.len() {
            let left = 2 * parent + 1;
            let child = left + usize::from(heap.get(left + 1).is_some_and(|right| key(right) > key(&heap[left])));
            if key(&heap[parent]) >= key(&heap[child]) {
                return;
            }
            heap.swap(parent, child);
            parent = child;
        }
    };
    if items.is_sorted_by_key(&key) {
        return;
    }
    (0..items.len() / 2).rev().for_each(|parent| sift_down(items, parent));
    for end in (1..items.len()).rev() {
        items.swap(0, end);
        sift_down(&mut items[..end], 0);
    }
}

#[test]
fn sorts_any_order() {
    for (length, step) in (0..70usize).flat_map(|length| (1..12).map(move |step| (length, step))) {
        let unsorted = || (0..length).map(|at| at * step % 23);
        let mut items: alloc::vec::Vec<_> = unsorted().collect();
        sort_by_key(&mut items, |&item| item);
        assert_eq!(items, unsorted().collect::<alloc::collections::BinaryHeap<_>>().into_sorted_vec());
    }
}
