//! Prices that explain measured times.

use super::costs::Amounts;

const SWEEPS: usize = 5000;

/// The least squares of the relative errors, with no price below 0, by descent along one price at a time.
pub(super) fn prices(samples: &[(Amounts, f64)]) -> Amounts {
    let (mut prices, mut residuals): (Amounts, _) = ([0.0; _], vec![1.0; samples.len()]);
    let column = |cost: usize| samples.iter().map(|(amounts, time)| amounts[cost] / time).collect();
    let columns: Vec<Vec<f64>> = (0..prices.len()).map(column).collect();
    for _ in 0..SWEEPS {
        for (price, column) in prices.iter_mut().zip(&columns).filter(|(_, column)| column.iter().any(|&it| it > 0.0)) {
            let change = (dot(column, &residuals) / dot(column, column)).max(-*price);
            *price += change;
            residuals.iter_mut().zip(column).for_each(|(residual, amount)| *residual -= change * amount);
        }
    }
    prices
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exact_times_give_their_prices_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut sparse = || -> Amounts { std::array::from_fn(|_| if rng.bool() { 10.0 * rng.f64() } else { 0.0 }) };
        let truth = sparse();
        let samples: Vec<_> = (0..80).map(|_| sparse()).map(|amounts| (amounts, dot(&amounts, &truth))).collect();
        assert!(prices(&samples).iter().zip(truth).all(|(found, truth)| (found - truth).abs() < 1e-3));
    }
}
