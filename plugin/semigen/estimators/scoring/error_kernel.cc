#include "semigen/estimators/scoring/error_kernel.h"

#include <algorithm>

#include "semigen/geometry/plane_fit.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

SEMIGEN_IN_LOOP inline float Positive(float x) { return x > 0 ? x : 0; }

// Written without branches or roots, so that compilers turn the loop into vector instructions.
SEMIGEN_IN_LOOP inline void EvaluateBlock(const PairGeometry& g, const Block& block,
                                          BlockErrors* errors, Lanes* scores) {
  constexpr float kTiny = 1e-30F;
  constexpr auto kSigmasSq =
      static_cast<float>(kDepthSigmasPerThreshold * kDepthSigmasPerThreshold);
  const auto& r = g.query_from_reference;
  const float bx = g.direction[0];
  const float by = g.direction[1];
  const float bz = g.direction[2];
  for (int i = 0; i < kLanes; ++i) {
    const float x = block.reference[0][i];
    const float y = block.reference[1][i];
    const float z = block.reference[2][i];
    const float qx = r[0] * x + r[1] * y + r[2] * z;
    const float qy = r[3] * x + r[4] * y + r[5] * z;
    const float qz = r[6] * x + r[7] * y + r[8] * z;
    // p keeps the length that the focal scale gives it, and pp divides that out. A longer focal
    // length also makes the query's pixel a smaller angle, by the same factor.
    const float px = block.query[0][i];
    const float py = block.query[1][i];
    const float pz = block.query[2][i] * g.focal_scale;
    const float inverse_pp = 1 / (px * px + py * py + pz * pz + kTiny);
    const float query_noise = g.threshold_sq * block.query_pixel_sq[i] * inverse_pp;
    const float reference_noise = g.threshold_sq * block.reference_pixel_sq[i];

    // Differences of cosines would cancel in single precision, so these come from cross products.
    const float ux = py * qz - pz * qy;  // p x q
    const float uy = pz * qx - px * qz;
    const float uz = px * qy - py * qx;
    const float vx = py * bz - pz * by;  // p x b
    const float vy = pz * bx - px * bz;
    const float vz = px * by - py * bx;
    const float wx = qy * bz - qz * by;  // q x b
    const float wy = qz * bx - qx * bz;
    const float wz = qx * by - qy * bx;
    const float across = ux * bx + uy * by + uz * bz;
    const float hh = (vx * vx + vy * vy + vz * vz) * inverse_pp;
    const float along = (ux * vx + uy * vy + uz * vz) * inverse_pp;
    const float along_query = ux * wx + uy * wy + uz * wz;
    const float parallax_sq = (ux * ux + uy * uy + uz * uz) * inverse_pp;
    const float qb = qx * bx + qy * by + qz * bz;

    const float sampson =
        across * across * inverse_pp /
        (query_noise * (wx * wx + wy * wy + wz * wz) + reference_noise * hh + kTiny);
    const float in_front = std::min(along, along_query);
    const float at_infinity =
        std::min(query_noise + reference_noise - parallax_sq, px * qx + py * qy + pz * qz);
    const float epipolar = std::max(in_front, at_infinity) > 0 ? sampson : kNoError;

    const auto depth_error = [&](float rho, float sigma) SEMIGEN_IN_LOOP {
      const float miss = along - rho * hh;
      const float range_ratio_sq = 1 - 2 * rho * qb + rho * rho;
      const float noise = range_ratio_sq * query_noise + reference_noise +
                          kSigmasSq * (sigma * rho) * (sigma * rho) * hh;
      const float error = miss * miss / (hh * noise + kTiny);
      return rho > 0 ? error : kNoError;
    };
    const float depth = depth_error(block.inverse_depth[i] * g.length, block.depth_sigma[i]);
    const float plane =
        depth_error((g.plane[0] * x + g.plane[1] * y + g.plane[2] * z) * g.length, 0);

    errors->epipolar[i] = epipolar;
    errors->depth[i] = depth;
    errors->plane[i] = plane;
    const float credit =
        block.depth_credit[i] * Positive(1 - depth) + g.plane_credit * Positive(1 - plane);
    (*scores)[i] += Positive(1 - epipolar) * (1 + credit);
  }
}

SEMIGEN_IN_LOOP inline float EvaluateBlocks(const PairGeometry& geometry, const Block* blocks,
                                            int count, BlockErrors* errors) {
  const PairGeometry local = geometry;  // Copies, which the compiler knows not to overlap.
  Lanes scores{};
  for (int b = 0; b < count; ++b) {
    BlockErrors block_errors;
    EvaluateBlock(local, blocks[b], &block_errors, &scores);
    if (errors != nullptr) errors[b] = block_errors;
  }
  for (int width = kLanes / 2; width > 0; width /= 2) {
    for (int i = 0; i < width; ++i) scores[i] += scores[i + width];
  }
  return scores[0];
}

}  // namespace

PairGeometry::PairGeometry(const Hypothesis& hypothesis, const Group& group, const MatchSet& set)
    : query_from_reference(),
      direction(),
      plane(),
      focal_scale(static_cast<float>(hypothesis.focal_scale)),
      threshold_sq(static_cast<float>(Square(set.max_error_px))),
      plane_credit(set.plane_credit) {
  Eigen::Map<Eigen::Matrix<float, 3, 3, Eigen::RowMajor>>(query_from_reference.data()) =
      (hypothesis.rotation * group.world_from_cam).cast<float>();
  const Eigen::Vector3d baseline = hypothesis.rotation * (hypothesis.center - group.center);
  length = static_cast<float>(baseline.norm());
  Eigen::Map<Eigen::Vector3f>(direction.data()) = baseline.normalized().cast<float>();
  if (hypothesis.plane) {
    Eigen::Map<Eigen::Vector3f>(plane.data()) =
        (group.world_from_cam.transpose() * InverseDepthOf(*hypothesis.plane, group.center))
            .cast<float>();
  }
}

float Evaluate(const PairGeometry& geometry, const Block* blocks, int count, BlockErrors* errors,
               InstructionSet instructions) {
  return RunIn(instructions,
               [&]() SEMIGEN_IN_LOOP { return EvaluateBlocks(geometry, blocks, count, errors); });
}

}  // namespace semigen::internal
