use super::*;
use fastrand::Rng;

fn random_problem(rng: &mut Rng, items: usize, units: u64, banks: usize) -> Problem {
    let pools: Vec<Pool> =
        (0..rng.usize(1..=2)).map(|_| Pool { banks: rng.usize(1..=banks), bytes: rng.u64(units..5 * units) }).collect();
    let item = |rng: &mut Rng| {
        let units = rng.u64(1..=units);
        let most_units_in_a_bank = if rng.u8(..6) == 0 { units.div_ceil(2) } else { units };
        Item {
            pool: rng.usize(..pools.len()),
            units,
            unit_bytes: rng.u64(1..4),
            unit_load: rng.u64(..20),
            most_units_in_a_bank,
        }
    };
    let items: Vec<Item> = (0..rng.usize(1..=items)).map(|_| item(rng)).collect();
    Problem { most_fragments: items.len() as u64 + rng.u64(..4), pools, items }
}

/// The least load, by trying every count of every item in every bank.
fn try_all(problem: &Problem, item: usize, bank: usize, left: u64, fragments: &mut Vec<Fragment>) -> Option<u64> {
    let Some(it) = problem.items.get(item) else {
        let load_of = |it: &Fragment| {
            let beside = |other: &&Fragment| {
                other.bank == it.bank && problem.items[other.item].pool == problem.items[it.item].pool
            };
            fragments.iter().filter(beside).map(|other| other.units * problem.items[other.item].unit_load).sum()
        };
        let load = fragments.iter().map(load_of).max().unwrap_or(0);
        return check(problem, &Solution { fragments: fragments.clone(), load, bound: 0 }).ok().map(|()| load);
    };
    if left == 0 {
        return try_all(problem, item + 1, 0, problem.items.get(item + 1).map_or(0, |next| next.units), fragments);
    }
    if bank == problem.pools[it.pool].banks || fragments.len() as u64 == problem.most_fragments {
        return None;
    }
    let loads = (0..=left).filter_map(|units| {
        let before = fragments.len();
        fragments.extend((units > 0).then_some(Fragment { item, bank, units }));
        let load = try_all(problem, item, bank + 1, left - units, fragments);
        fragments.truncate(before);
        load
    });
    loads.min()
}

#[test]
fn small_problems_get_what_trying_everything_gets() {
    let mut solved = 0;
    for seed in 0..600 {
        let problem = random_problem(&mut Rng::with_seed(seed), 4, 5, 3);
        let (solution, least) = (problem.solve(), try_all(&problem, 0, 0, problem.items[0].units, &mut Vec::new()));
        assert_eq!(solution.as_ref().ok().map(|it| (it.load, it.bound)), least.zip(least), "seed {seed}: {problem:?}");
        if let Ok(solution) = solution {
            assert_eq!(check(&problem, &solution), Ok(()), "seed {seed}");
            assert!(bound::least_load(&problem) <= solution.load, "seed {seed}");
            solved += 1;
        }
    }
    assert!((300..550).contains(&solved), "{solved} of the problems have a solution");
}

#[test]
fn larger_problems_get_solutions_that_pass_the_check() {
    let problems = (0..40).map(|seed| random_problem(&mut Rng::with_seed(seed), 12, 5000, 12));
    let solved = problems.filter_map(|problem| Some((problem.solve().ok()?, problem.first_fit().ok()?, problem)));
    let checked = solved.inspect(|(best, first, problem)| {
        assert_eq!((check(problem, best), check(problem, first)), (Ok(()), Ok(())), "{problem:?}");
        assert!(best.load <= first.load, "{problem:?}");
    });
    assert!(checked.count() >= 20);
}

#[test]
fn the_check_finds_each_broken_constraint() {
    let item = Item { pool: 0, units: 4, unit_bytes: 2, unit_load: 1, most_units_in_a_bank: 3 };
    let problem = Problem { pools: vec![Pool { banks: 3, bytes: 8 }], items: vec![item; 2], most_fragments: 4 };
    let verdict = |fragments: &[(usize, usize, u64)], load| {
        let fragments = fragments.iter().map(|&(item, bank, units)| Fragment { item, bank, units }).collect();
        check(&problem, &Solution { fragments, load, bound: 3 }).err().unwrap_or_default()
    };
    assert_eq!(verdict(&[(0, 0, 3), (0, 1, 1), (1, 1, 1), (1, 2, 3)], 3), "");
    assert!(verdict(&[(0, 0, 3), (0, 1, 1), (1, 1, 1), (1, 2, 3)], 4).contains("the load is 3"));
    assert!(verdict(&[(0, 0, 3), (0, 1, 1), (1, 2, 3)], 3).contains("3 of its 4 units"));
    assert!(verdict(&[(0, 0, 3), (0, 1, 1), (1, 0, 3), (1, 2, 1)], 6).contains("overflows"));
    assert!(verdict(&[(0, 0, 4), (1, 1, 1), (1, 2, 3)], 4).contains("may not have"));
    assert!(verdict(&[(0, 0, 3), (0, 3, 1), (1, 1, 1), (1, 2, 3)], 3).contains("not there"));
    assert!(verdict(&[(0, 0, 2), (0, 1, 1), (0, 2, 1), (1, 1, 2), (1, 2, 2)], 3).contains("5 fragments"));
}

#[test]
fn items_that_do_not_pack_say_how_much_is_missing() {
    let item = Item { pool: 0, units: 6, unit_bytes: 1, unit_load: 1, most_units_in_a_bank: 6 };
    let problem = Problem { pools: vec![Pool { banks: 2, bytes: 10 }], items: vec![item; 3], most_fragments: 3 };
    assert_eq!(problem.solve().err(), Some(Misfit::Packing { pool: 0, extra: 2, is_proved: true }));
}
