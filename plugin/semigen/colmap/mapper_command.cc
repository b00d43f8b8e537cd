#include <array>
#include <csignal>

#include "semigen/colmap/commands.h"

namespace semigen {
namespace {

constexpr std::array<int, 2> kStopSignals = {SIGINT, SIGTERM};

// A process runs one command, and a signal's handler can reach nothing else.
volatile std::sig_atomic_t received_signal = 0;
std::string command_output_path;

// A signal that the process ignores stays ignored.
void HandleStopSignals(void (*handler)(int)) {
  for (const int number : kStopSignals) {
    if (std::signal(number, handler) == SIG_IGN) std::signal(number, SIG_IGN);
  }
}

void NoteSignal(int number) {
  received_signal = number;
  HandleStopSignals(SIG_DFL);
}

}  // namespace

MapperCommand::MapperCommand(const MapperFlags& flags, const std::string& output_path) {
  if (!flags.enabled) return;
  command_output_path = output_path;
  HandleStopSignals(NoteSignal);
}

MapperCommand::~MapperCommand() {
  if (command_output_path.empty()) return;
  command_output_path.clear();
  HandleStopSignals(SIG_DFL);
  if (IsInterrupted()) std::raise(received_signal);
}

bool MapperCommand::IsInterrupted() { return received_signal != 0; }

std::string MapperCommand::OutputPath() { return command_output_path; }

}  // namespace semigen
