#include "semigen/view_graph/ray_tables.h"

#include <algorithm>
#include <array>
#include <utility>

namespace semigen::internal {

// The grid has one row of nodes beyond each edge of the image.
class RayTables::Table {
 public:
  Table(const RayTables& owner, CameraId camera, Params values, const Eigen::Vector2d& size)
      : params(std::move(values)),
        step_(std::max(size.maxCoeff(), 1.0) / 24),
        cells_((size.array() / step_).ceil().max(2).cast<int>()),
        stride_(cells_.x() + 3) {
    std::vector<Eigen::Vector2d> pixels;
    for (int y = -1; y <= cells_.y() + 1; ++y) {
      for (int x = -1; x <= cells_.x() + 1; ++x) pixels.emplace_back(step_ * x, step_ * y);
    }
    nodes_ = owner.DatabaseView::Unproject(camera, params, pixels);
    for (Eigen::Vector3d& node : nodes_) node.normalize();
    for (int y = 0; y < cells_.y(); ++y) {
      for (int x = 0; x < cells_.x(); ++x) {
        is_smooth_.push_back(ErrorPx(std::min(x, cells_.x() - 2) + stride_ * (y + 1), 1) +
                                 ErrorPx(x + 1 + stride_ * std::min(y, cells_.y() - 2), stride_) <
                             kMaxErrorPx);
      }
    }
  }

  bool Find(const Eigen::Vector2d& pixel, Eigen::Vector3d* ray) const {
    const Eigen::Array2d at = pixel.array() / step_;
    if (!((at >= 0) && (at < cells_.cast<double>())).all()) return false;
    const Eigen::Array2i cell = at.cast<int>();
    if (!is_smooth_[cell.x() + cells_.x() * cell.y()]) return false;
    const Eigen::Array2d t = at - cell.cast<double>();
    const std::array<Eigen::Array2d, 4> lagrange = {
        t * (t - 1) * (t - 2) * (-1.0 / 6), (t + 1) * (t - 1) * (t - 2) * 0.5,
        (t + 1) * t * (t - 2) * -0.5, (t + 1) * t * (t - 1) * (1.0 / 6)};
    Eigen::Vector3d sum = Eigen::Vector3d::Zero();
    for (int y = 0; y < 4; ++y) {
      const Eigen::Vector3d* row = &nodes_[cell.x() + stride_ * (cell.y() + y)];
      sum += lagrange[y].y() * (lagrange[0].x() * row[0] + lagrange[1].x() * row[1] +
                                lagrange[2].x() * row[2] + lagrange[3].x() * row[3]);
    }
    *ray = sum;
    return sum.allFinite();
  }

  const Params params;

 private:
  // A cubic misses by up to 3/128 of the fourth difference.
  double ErrorPx(int first, int stride) const {
    const auto node = [&](int k) { return nodes_[first + k * stride]; };
    const Eigen::Vector3d fourth = node(0) - 4 * node(1) + 6 * node(2) - 4 * node(3) + node(4);
    return 3.0 / 128 * step_ * fourth.norm() / (node(2) - node(1)).norm();
  }

  double step_;
  Eigen::Array2i cells_;
  int stride_;
  std::vector<Eigen::Vector3d> nodes_;
  std::vector<bool> is_smooth_;
};

// The images of a camera ask in turn for its parameters, and for a step along each of them.
RayTables::RayTables(const Database& source) : DatabaseView(&source) {
  const std::vector<CameraInfo> cameras = source.Cameras();
  std::map<CameraId, std::size_t> counts;
  for (const ImageInfo& image : source.Images()) ++counts[image.camera];
  for (const CameraInfo& camera : cameras) {
    cameras_[camera.id] = {{camera.width, camera.height},
                           counts[camera.id] > 1 ? camera.params.size() + 2 : 1};
  }
}

std::shared_ptr<const RayTables::Table> RayTables::TableOf(CameraId id,
                                                           const Params& params) const {
  Camera& camera = cameras_.at(id);
  std::unique_lock lock(mutex_);
  for (const std::shared_ptr<const Table>& table : camera.recent) {
    if (table->params == params) return table;
  }
  lock.unlock();
  auto table = std::make_shared<const Table>(*this, id, params, camera.size);
  lock.lock();
  camera.recent.push_front(table);
  if (camera.recent.size() > camera.capacity) camera.recent.pop_back();
  return table;
}

std::vector<Eigen::Vector3d> RayTables::Unproject(
    CameraId camera, const Params& params, const std::vector<Eigen::Vector2d>& pixels) const {
  const std::shared_ptr<const Table> table = TableOf(camera, params);
  std::vector<Eigen::Vector3d> rays(pixels.size());
  std::vector<std::size_t> indices;
  std::vector<Eigen::Vector2d> rest;
  for (std::size_t i = 0; i < pixels.size(); ++i) {
    if (table->Find(pixels[i], &rays[i])) continue;
    indices.push_back(i);
    rest.push_back(pixels[i]);
  }
  if (rest.empty()) return rays;
  const std::vector<Eigen::Vector3d> exact = DatabaseView::Unproject(camera, params, rest);
  for (std::size_t k = 0; k < rest.size(); ++k) rays[indices[k]] = exact.at(k);
  return rays;
}

}  // namespace semigen::internal
