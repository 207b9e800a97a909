//! The product with a padded matrix as one kernel of a GPU.

use burn::backend::Cube;
use burn::cubecl;
use burn::cubecl::std::tensor::layout::linear::{LinearView, LinearViewMut};
use burn::cubecl::{calculate_cube_count_elemwise, prelude::*};
use burn::tensor::{DType, Int as Index, Tensor};

#[cube(launch)]
fn row_product<F: Float>(
    columns: LinearView<'_, i32>,
    values: LinearView<'_, F>,
    x: LinearView<'_, F>,
    sum: LinearView<'_, F>,
    start: LinearView<'_, F>,
    excess: LinearView<'_, F>,
    mut output: LinearViewMut<'_, F>,
    #[comptime] width: usize,
    #[comptime] has_sum: bool,
    #[comptime] overshoots: bool,
) {
    let row = ABSOLUTE_POS;
    let rows = output.shape();
    if row < rows {
        let mut total = F::new(0.0f32);
        if has_sum {
            total = sum.read(row);
        }
        for slot in 0..width {
            let entry = slot * rows + row;
            total += values.read(entry) * x.read(usize::cast_from(columns.read(entry)));
        }
        if overshoots {
            total += excess.read(row) * (total - start.read(row));
        }
        output.write(row, total);
    }
}

/// The product of a padded matrix with x, added to a `sum`, and with any [`overshoot`](super::Padded::overshooting); `None`
/// unless the tensors are on a GPU.
pub(super) fn times_plus(
    (columns, values, rows): (&Tensor<1, Index>, &Tensor<1>, usize),
    x: &Tensor<1>,
    sum: Option<&Tensor<1>>,
    overshoot: Option<&[Tensor<1>; 2]>,
) -> Option<Tensor<1>> {
    let [start, excess] = overshoot.map_or([x; 2], <[_; 2]>::each_ref);
    let on_gpu = |tensor: &Tensor<1>| tensor.clone().without_autodiff().try_into_primitive::<Cube>().ok();
    let output = on_gpu(&Tensor::empty([rows], (&values.device(), x.dtype())))?;
    let threads = CubeDim::new(&output.client, rows);
    let launch = if x.dtype() == DType::F32 { row_product::launch::<f32> } else { row_product::launch::<f64> };
    launch(
        &output.client,
        calculate_cube_count_elemwise(&output.client, rows, threads),
        threads,
        columns.clone().try_into_primitive::<Cube>().ok()?.into_linear_view(),
        on_gpu(values)?.into_linear_view(),
        on_gpu(x)?.into_linear_view(),
        on_gpu(sum.unwrap_or(x))?.into_linear_view(),
        on_gpu(start)?.into_linear_view(),
        on_gpu(excess)?.into_linear_view(),
        output.clone().into_linear_view(),
        values.dims()[0] / rows,
        sum.is_some(),
        overshoot.is_some(),
    );
    Some(Tensor::from_primitive::<Cube>(output))
}
