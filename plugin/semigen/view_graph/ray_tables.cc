#include "semigen/view_graph/ray_tables.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "semigen/util/instruction_sets.h"

namespace semigen::internal {
namespace {

// A ray and a zero, or the weights of four nodes in a row.
using Quad = double __attribute__((vector_size(4 * sizeof(double)), aligned(8), may_alias));

// Lagrange's cubics through the nodes at -1, 0, 1 and 2, and their derivatives.
struct Cubics {
  SEMIGEN_IN_LOOP explicit Cubics(double t) {
    const Quad constant = {0, 1, 0, 0};
    const Quad linear = {-1.0 / 3, -0.5, 1, -1.0 / 6};
    const Quad square = {0.5, -1, 0.5, 0};
    const Quad cube = {-1.0 / 6, 0.5, -0.5, 1.0 / 6};
    values = constant + t * (linear + t * (square + t * cube));
    slopes = linear + t * (2 * square + t * (3 * cube));
  }

  Quad values;
  Quad slopes;
};

SEMIGEN_IN_LOOP inline void Blend(const Quad& weights, const Quad* four, Quad* sum) {
  *sum =
      (weights[0] * four[0] + weights[1] * four[1]) + (weights[2] * four[2] + weights[3] * four[3]);
}

SEMIGEN_IN_LOOP inline double Dot(const Quad& a, const Quad& b) {
  const Quad products = a * b;
  return products[0] + products[1] + products[2];
}

// Fills in what `find` has, and asks `source` for the pixels that are left.
template <typename Value, typename Find, typename Source>
std::vector<Value> FindOrAsk(const std::vector<Eigen::Vector2d>& pixels, Find find, Source source) {
  static const InstructionSet instructions =
      std::min(FastestInstructionSet(), InstructionSet::kAvx2);
  std::vector<Value> values(pixels.size());
  std::vector<std::size_t> missing;
  RunIn(instructions, [&]() SEMIGEN_IN_LOOP {
    for (std::size_t i = 0; i < pixels.size(); ++i) {
      if (!find(pixels[i], &values[i])) missing.push_back(i);
    }
  });
  if (missing.empty()) return values;
  std::vector<Eigen::Vector2d> rest;
  rest.reserve(missing.size());
  for (const std::size_t i : missing) rest.push_back(pixels[i]);
  const std::vector<Value> exact = source(rest);
  for (std::size_t k = 0; k < missing.size(); ++k) values[missing[k]] = exact.at(k);
  return values;
}

}  // namespace

// The grid has one row of nodes beyond each edge of the image.
class RayTables::Table {
 public:
  Table(const Database& source, const CameraInfo& camera, Params values, int num_cells)
      : model(camera.model),
        params(std::move(values)),
        step_(std::max({camera.width, camera.height, 1}) / static_cast<double>(num_cells)),
        cells_((Eigen::Array2d(camera.width, camera.height) / step_).ceil().max(2).cast<int>()),
        stride_(cells_.x() + 3) {
    std::vector<Eigen::Vector2d> pixels;
    for (int y = -1; y <= cells_.y() + 1; ++y) {
      for (int x = -1; x <= cells_.x() + 1; ++x) pixels.emplace_back(step_ * x, step_ * y);
    }
    nodes_.reserve(pixels.size());
    for (const Eigen::Vector3d& ray : source.Unproject(camera, params, pixels))
      nodes_.emplace_back() << ray.normalized(), 0;
    // On the plane z = 1, only the distortion is left to interpolate.
    const auto is_pinhole_like = [](const Eigen::Vector4d& node) {
      return node.z() > kLeastPinholeCosine;
    };
    if (std::all_of(nodes_.begin(), nodes_.end(), is_pinhole_like)) {
      for (Eigen::Vector4d& node : nodes_) node /= node.z();
    }
    for (int y = 0; y < cells_.y(); ++y) {
      for (int x = 0; x < cells_.x(); ++x) {
        const double error_px = ErrorPx(std::min(x, cells_.x() - 2) + stride_ * (y + 1), 1) +
                                ErrorPx(x + 1 + stride_ * std::min(y, cells_.y() - 2), stride_);
        is_smooth_.push_back(error_px < kMaxErrorPx);
        // With half the step, it would be a sixteenth.
        is_too_coarse |= error_px >= kMaxErrorPx && error_px < 16 * kMaxErrorPx;
      }
    }
  }

  SEMIGEN_IN_LOOP bool Find(const Eigen::Vector2d& pixel, Eigen::Vector3d* ray) const {
    Eigen::Vector2d within;
    const Quad* corner = CornerOf(pixel, &within);
    if (corner == nullptr) return false;
    const Cubics across(within[0]);
    const Cubics down(within[1]);
    Quad rows[4];  // NOLINT(modernize-avoid-c-arrays): std::array drops the attributes.
    for (int y = 0; y < 4; ++y) Blend(across.values, corner + y * stride_, &rows[y]);
    Quad sum;
    Blend(down.values, rows, &sum);
    std::memcpy(ray->data(), &sum, sizeof(*ray));
    return std::isfinite(sum[0] + sum[1] + sum[2]);
  }

  SEMIGEN_IN_LOOP bool Find(const Eigen::Vector2d& pixel, Bearing* bearing) const {
    Eigen::Vector2d within;
    const Quad* corner = CornerOf(pixel, &within);
    if (corner == nullptr) return false;
    const Cubics across(within[0]);
    const Cubics down(within[1]);
    Quad rows[4];    // NOLINT(modernize-avoid-c-arrays)
    Quad slopes[4];  // NOLINT(modernize-avoid-c-arrays)
    for (int y = 0; y < 4; ++y) {
      Blend(across.values, corner + y * stride_, &rows[y]);
      Blend(across.slopes, corner + y * stride_, &slopes[y]);
    }
    Quad ray;
    Quad by_x;
    Quad by_y;
    Blend(down.values, rows, &ray);
    Blend(down.values * (1 / step_), slopes, &by_x);
    Blend(down.slopes * (1 / step_), rows, &by_y);
    const double shrink = 1 / std::sqrt(Dot(ray, ray));
    ray *= shrink;
    by_x = shrink * (by_x - Dot(by_x, ray) * ray);
    by_y = shrink * (by_y - Dot(by_y, ray) * ray);
    std::memcpy(bearing->ray.data(), &ray, sizeof(bearing->ray));
    std::memcpy(bearing->by_pixel.data(), &by_x, sizeof(bearing->ray));
    std::memcpy(bearing->by_pixel.data() + 3, &by_y, sizeof(bearing->ray));
    return std::isfinite(shrink);
  }

  const std::string model;
  const Params params;
  bool is_too_coarse = false;

 private:
  // The first of the 4 x 4 nodes around a pixel, and where in its cell it is. Null if the table
  // does not serve there.
  SEMIGEN_IN_LOOP const Quad* CornerOf(const Eigen::Vector2d& pixel,
                                       Eigen::Vector2d* within) const {
    const double x = pixel[0] * (1 / step_);
    const double y = pixel[1] * (1 / step_);
    if (!(x >= 0 && y >= 0 && x < cells_[0] && y < cells_[1])) return nullptr;
    const int column = static_cast<int>(x);
    const int row = static_cast<int>(y);
    if (!is_smooth_[column + cells_[0] * row]) return nullptr;
    (*within)[0] = x - column;
    (*within)[1] = y - row;
    return reinterpret_cast<const Quad*>(nodes_[column + stride_ * row].data());
  }

  // A cubic misses by up to 3/128 of the fourth difference.
  double ErrorPx(int first, int stride) const {
    const auto node = [&](int k) { return nodes_[first + k * stride]; };
    const Eigen::Vector4d fourth = node(0) - 4 * node(1) + 6 * node(2) - 4 * node(3) + node(4);
    return 3.0 / 128 * step_ * fourth.norm() / (node(2) - node(1)).norm();
  }

  double step_;
  Eigen::Array2i cells_;
  int stride_;
  std::vector<Eigen::Vector4d> nodes_;
  std::vector<bool> is_smooth_;
};

// The images of a camera ask in turn for its parameters, and for a step along each of them.
RayTables::RayTables(const Database& source) : DatabaseView(&exact_), exact_(source) {
  const std::vector<CameraInfo> cameras = source.Cameras();
  std::map<CameraId, std::size_t> counts;
  for (const ImageInfo& image : source.Images()) ++counts[image.camera];
  for (const CameraInfo& camera : cameras) {
    cameras_[camera.id] = {counts[camera.id] > 1,
                           counts[camera.id] > 1 ? camera.params.size() + 2 : 1};
  }
}

std::shared_ptr<const RayTables::Table> RayTables::TableOf(const CameraInfo& info,
                                                           const Params& params) const {
  Camera& camera = cameras_.at(info.id);
  std::unique_lock lock(mutex_);
  for (const std::shared_ptr<const Table>& table : camera.recent) {
    if (table->params == params && table->model == info.model) return table;
  }
  lock.unlock();
  constexpr int kCells = 24;  // Along the longer side.
  auto table = std::make_shared<const Table>(exact_, info, params, kCells);
  if (table->is_too_coarse && camera.is_shared)
    table = std::make_shared<const Table>(exact_, info, params, 2 * kCells);
  lock.lock();
  camera.recent.push_front(table);
  if (camera.recent.size() > camera.capacity) camera.recent.pop_back();
  return table;
}

std::vector<Eigen::Vector3d> RayTables::Unproject(
    const CameraInfo& camera, const Params& params,
    const std::vector<Eigen::Vector2d>& pixels) const {
  if (pixels.size() <= 1) return DatabaseView::Unproject(camera, params, pixels);
  const std::shared_ptr<const Table> table = TableOf(camera, params);
  return FindOrAsk<Eigen::Vector3d>(
      pixels, [&](const auto& pixel, auto* ray) SEMIGEN_IN_LOOP { return table->Find(pixel, ray); },
      [&](const auto& rest) { return DatabaseView::Unproject(camera, params, rest); });
}

std::vector<Bearing> RayTables::Bearings(const CameraInfo& camera, const Params& params,
                                         const std::vector<Eigen::Vector2d>& pixels) const {
  if (pixels.size() <= 1) return DatabaseView::Bearings(camera, params, pixels);
  const std::shared_ptr<const Table> table = TableOf(camera, params);
  return FindOrAsk<Bearing>(
      pixels, [&](const auto& pixel, auto* one) SEMIGEN_IN_LOOP { return table->Find(pixel, one); },
      [&](const auto& rest) { return DatabaseView::Bearings(camera, params, rest); });
}

}  // namespace semigen::internal
