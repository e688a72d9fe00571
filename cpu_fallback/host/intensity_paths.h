// The host's loop round intensity_paths.cu.
#include "intensity_paths.cu"

EXPORT void intensity_paths(const IntensityPathsArgs* given) {
    [[maybe_unused]] const FlushToZero flush;
    const IntensityPathsArgs args = *given;
    for (long long column = 0; column < (long long)args.blocks * args.block_size; column += PATH_VECTORS * LANES)
        draw_intensity_paths<PATH_VECTORS>(args, column);
}
