// A SoapySDR driver with no hardware behind it: what any of its devices sends, all of them hear.
// GNU Radio's Soapy blocks open it as "driver=virtual", and its USRP blocks as
// "type=soapy,driver=virtual", through the bridge from UHD to Soapy.
//
// Time stands still while the sender or the listener is behind. So a slow host causes no late
// burst and no overflow, and the only overflow is the one that a test asks for.
//
// The environment variable VIRTUAL_RADIO holds settings as "key=value,key=value":
//   log           a file that gets a line of JSON for each event
//   waits_for     sender, listener or both (the default): the ends that the test has
//   idle_seconds  for which time runs without a sender, once a clock has been set to zero
//   cfo_hz        between the two ends
//   gain          of the channel (default 0.1)
//   master_clock  the sample rate is rounded to a whole divisor of it
//   has_clock     0 for a radio that keeps no time
//   can_send      0 for a radio that only listens
//   overflow_at   the count of heard samples after which LOST_SAMPLES are lost
//   loses_every   the count of heard samples after each of which they are lost, with no overflow
//   has_mixer     1 for a digital mixer, whose shift wraps around the master clock as a USRP's does
//   filter_hz     the width of the analog filter, until it is set (default 56e6)
//   like          the radio whose driver's habits it has:
//     b200        its master clock follows the sample rate, and it has the mixer
//     hackrf      it is half duplex, and an overall gain can switch its amplifier on
//     lime-usb, lime-mini   their antennas and transmit gains
//     pluto       a bandwidth of 0 means its narrowest
//     rtlsdr      it cannot send, and has at most 3.2 MS/s

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <fstream>
#include <iomanip>
#include <map>
#include <mutex>
#include <random>
#include <thread>

namespace {

using Sample = std::complex<float>;
using Tick = long long;  // a count of samples on the air
using Clock = std::chrono::steady_clock;
using Lock = std::unique_lock<std::mutex>;

// The channel. tests/radio/truth.py has the same numbers.
struct Path {
    Tick delay;
    Sample gain;
};
const Path PATHS[] = {{25, {1, 0}}, {33, {0, 0.5}}, {45, {-0.25, 0}}};
const float MIXING[2][2] = {{1, 0.4}, {-0.3, 0.7}};  // [channel][antenna]
const Sample CARRIER_LEAK = {0.008, 0}, DC_OFFSET = {0.002, -0.001};
const float NOISE_VOLTAGE = 0.002;
const Tick LOST_SAMPLES = 7777;

const Tick MEMORY = 1 << 22;   // samples that the air remembers
const Tick FIFO = 1 << 19;     // by which the sender may lead, and the listener lag
const size_t PACKET = 1 << 13;  // the most samples in one call

struct Air {
    std::mutex mutex;
    SoapySDR::Kwargs settings = SoapySDR::KwargsFromString(
        getenv("VIRTUAL_RADIO") ? getenv("VIRTUAL_RADIO") : "");
    std::vector<Sample> sent[2] = {std::vector<Sample>(MEMORY), std::vector<Sample>(MEMORY)};
    double rate = 1e6, ticks = 0;
    Tick sent_until = 0, idle_until = 0, heard_until = 0;
    Clock::time_point last_look = Clock::now();

    double setting(const std::string& key, double otherwise) const {
        return settings.count(key) ? std::stod(settings.at(key)) : otherwise;
    }

    // A prefix does, so that "lime" is either of the two.
    bool is_like(const std::string& radio) const {
        return settings.count("like") && settings.at("like").rfind(radio, 0) == 0;
    }

    bool waits_for(const std::string& end) const {
        const std::string ends = settings.count("waits_for") ? settings.at("waits_for") : "both";
        return ends == "both" || ends == end;
    }

    // It follows the host's clock, but passes neither end.
    Tick now() {
        const auto look = Clock::now();
        double later = ticks + rate * std::chrono::duration<double>(look - last_look).count();
        if (waits_for("sender")) later = std::min(later, double(std::max(sent_until, idle_until)));
        if (waits_for("listener")) later = std::min(later, double(heard_until + FIFO));
        ticks = std::max(ticks, later);
        last_look = look;
        return Tick(ticks);
    }

    // Through every path from both antennas, before the receiver's own flaws.
    Sample arriving(size_t channel, Tick at) const {
        Sample sum = 0;
        for (const Path& path : PATHS) {
            const Tick from = at - path.delay;
            const bool was_sent = from >= 0 && from < sent_until;
            for (size_t antenna = 0; antenna < 2; antenna++) {
                const Sample value = was_sent ? sent[antenna][from % MEMORY] : 0;
                sum += MIXING[channel][antenna] * path.gain * (value + CARRIER_LEAK);
            }
        }
        return sum;
    }

    void log(const std::string& event, double value, double more = 0) const {
        if (!settings.count("log")) return;
        std::ofstream(settings.at("log"), std::ios::app)
            << std::setprecision(15) << "[\"" << event << "\", " << value << ", " << more << "]\n";
    }
};

Air& air() {
    static Air* only = new Air;  // never freed, since drivers' threads can outlive the program
    return *only;
}

// Gives false if the time runs out first.
template <class Condition>
bool wait_until(Lock& lock, long timeout_us, Condition is_met) {
    const auto deadline = Clock::now() + std::chrono::microseconds(timeout_us);
    while (!is_met()) {
        if (Clock::now() >= deadline) return false;
        lock.unlock();
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
        lock.lock();
    }
    return true;
}

struct StreamState {
    std::vector<size_t> channels;
    Tick heard = 0;  // samples so far
    bool has_overflowed = false;
};

class VirtualRadio : public SoapySDR::Device {
    // Each of these is indexed by the direction.
    double oscillator[2] = {1e9, 1e9}, shift[2] = {0, 0}, bandwidth[2] = {0, 0};
    std::map<std::string, double> gain_db[2];
    std::string antenna[2] = {air().is_like("lime") ? "BAND1" : "TX/RX",
                              air().is_like("lime") ? "LNAL" : "RX2"};
    Tick clock_zero = -123456789;  // a radio has been on for a while
    std::mt19937 generator{1};
    std::normal_distribution<float> noise{0, NOISE_VOLTAGE / std::sqrt(2.0f)};

    long long nanoseconds(Tick at) const { return llroundl((at - clock_zero) * 1e9L / air().rate); }
    Tick tick(long long time_ns) const { return clock_zero + llroundl(time_ns * 1e-9L * air().rate); }

    static std::string side(int direction) { return direction == SOAPY_SDR_TX ? "tx_" : "rx_"; }
    static bool has_mixer() { return air().is_like("b200") || air().setting("has_mixer", 0); }
    static double most_rate() { return air().is_like("rtlsdr") ? 3.2e6 : has_mixer() ? 61.44e6 : 10e6; }

public:
    std::string getDriverKey() const override {
        if (air().is_like("pluto")) return "PlutoSDR";
        return air().is_like("rtlsdr") ? "RTLSDR" : "virtual";
    }
    std::string getHardwareKey() const override {
        if (air().is_like("lime")) return air().is_like("lime-mini") ? "LimeSDR-Mini" : "LimeSDR-USB";
        return "virtual";
    }
    size_t getNumChannels(int direction) const override {
        const bool can_send = air().setting("can_send", 1) && !air().is_like("rtlsdr");
        return direction == SOAPY_SDR_RX || can_send ? 2 : 0;
    }
    bool getFullDuplex(int, size_t) const override {
        return !air().is_like("hackrf") && !air().is_like("rtlsdr");
    }

    std::vector<std::string> listAntennas(int direction, size_t) const override {
        if (!air().is_like("lime")) return {"TX/RX", "RX2"};
        if (direction == SOAPY_SDR_TX) return {"NONE", "BAND1", "BAND2"};
        return {"NONE", "LNAH", "LNAL", "LNAW"};
    }
    std::string getAntenna(int direction, size_t) const override { return antenna[direction]; }
    void setAntenna(int direction, size_t, const std::string& name) override {
        antenna[direction] = name;
    }

    // SoapySDR fills the stages in this order, so the HackRF's amplifier is on at half its gain.
    std::vector<std::string> listGains(int direction, size_t) const override {
        const bool sends = direction == SOAPY_SDR_TX;
        if (air().is_like("hackrf") && sends) return {"VGA", "AMP"};
        if (air().is_like("hackrf")) return {"LNA", "AMP", "VGA"};
        if (air().is_like("lime") && sends) return {"IAMP", "PAD"};
        return {"PGA"};
    }
    SoapySDR::Range getGainRange(int direction, size_t, const std::string& name) const override {
        if (name == "AMP") return {0, 14, 14};
        if (name == "LNA") return {0, 40, 8};
        if (name == "VGA" && direction == SOAPY_SDR_TX) return {0, 47, 1};
        if (name == "VGA") return {0, 62, 2};
        if (name == "IAMP") return {-12, 0, 1};
        if (name == "PAD") return {0, 64, 1};
        return {0, 80, 1};
    }
    double getGain(int direction, size_t, const std::string& name) const override {
        return gain_db[direction].count(name) ? gain_db[direction].at(name) : 0;
    }
    void setGain(int direction, size_t, const std::string& name, double value) override {
        gain_db[direction][name] = value;
        air().log(side(direction) + (name == "PGA" ? "gain" : name), value);
    }

    std::vector<std::string> listFrequencies(int, size_t) const override {
        if (has_mixer()) return {"RF", "BB"};
        return {"RF"};
    }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string& name) const override {
        if (name == "BB") return {{-getMasterClockRate() / 2, getMasterClockRate() / 2}};
        return {{50e6, 6e9}};
    }
    double getFrequency(int direction, size_t, const std::string& name) const override {
        return name == "RF" ? oscillator[direction] : shift[direction];
    }
    // It logs the middle of the band on the air, and the LO's distance from it.
    void setFrequency(int direction, size_t, const std::string& name, double value,
                      const SoapySDR::Kwargs&) override {
        if (name == "RF") oscillator[direction] = value;
        if (name == "BB" && has_mixer()) shift[direction] = std::remainder(value, getMasterClockRate());
        const double offset = direction == SOAPY_SDR_TX ? -shift[direction] : shift[direction];
        air().log(side(direction) + "frequency", oscillator[direction] - offset, offset);
    }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{0, 56e6}}; }
    double getBandwidth(int direction, size_t) const override {
        return bandwidth[direction] ? bandwidth[direction] : air().setting("filter_hz", 56e6);
    }
    void setBandwidth(int direction, size_t, double value) override {
        bandwidth[direction] = air().is_like("pluto") ? std::max(value, 200e3) : value;
        air().log(side(direction) + "bandwidth", bandwidth[direction]);
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e5, most_rate()}}; }
    // A B200 takes the highest power of two times the rate that its converters can do, from 4 on.
    double getMasterClockRate() const override {
        if (!air().is_like("b200")) return air().setting("master_clock", 100e6);
        const double multiple = std::exp2(std::floor(std::log2(61.44e6 / air().rate)));
        return air().rate * (multiple < 4 ? 1 : multiple);
    }
    double getSampleRate(int, size_t) const override { return air().rate; }
    void setSampleRate(int, size_t, double rate) override {
        Lock lock(air().mutex);
        rate = std::clamp(rate, 1e5, most_rate());
        const double master = air().is_like("b200") ? rate : getMasterClockRate();
        air().rate = master / std::round(master / rate);
    }

    bool hasHardwareTime(const std::string&) const override { return air().setting("has_clock", 1); }
    long long getHardwareTime(const std::string&) const override {
        Lock lock(air().mutex);
        return nanoseconds(air().now());
    }
    void setHardwareTime(long long time_ns, const std::string& what) override {
        if (what == "CMD") return;  // the time of later commands, which here take none
        Lock lock(air().mutex);
        clock_zero += air().now() - tick(time_ns);
        if (!time_ns) air().idle_until = tick(1e9 * air().setting("idle_seconds", 0));
    }

    std::vector<std::string> getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return PACKET; }
    SoapySDR::Stream* setupStream(int, const std::string&, const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs&) override {
        auto* state = new StreamState{channels.empty() ? std::vector<size_t>{0} : channels};
        return reinterpret_cast<SoapySDR::Stream*>(state);
    }
    void closeStream(SoapySDR::Stream* stream) override {
        delete reinterpret_cast<StreamState*>(stream);
    }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override { return 0; }
    int deactivateStream(SoapySDR::Stream*, int, long long) override { return 0; }
    int readStreamStatus(SoapySDR::Stream*, size_t&, int&, long long&, long timeout_us) override {
        std::this_thread::sleep_for(std::chrono::microseconds(timeout_us));
        return SOAPY_SDR_TIMEOUT;
    }

    // Timed samples go where their time says, and others follow the last ones.
    int writeStream(SoapySDR::Stream* stream, const void* const* buffers, size_t count, int& flags,
                    long long time_ns, long timeout_us) override {
        const auto& channels = reinterpret_cast<StreamState*>(stream)->channels;
        Lock lock(air().mutex);
        if (!wait_until(lock, timeout_us, [] { return air().sent_until < air().now() + FIFO; })) {
            return SOAPY_SDR_TIMEOUT;
        }
        count = std::min(count, PACKET);
        const bool is_timed = flags & SOAPY_SDR_HAS_TIME;
        const Tick first = is_timed ? tick(time_ns) : air().sent_until;
        if (first < air().sent_until) {
            air().log("late", time_ns * 1e-9);
            return count;
        }
        for (auto& row : air().sent) {
            const Tick stop = first + count;
            for (Tick at = std::max(air().sent_until, stop - MEMORY); at < stop; at++) {
                row[at % MEMORY] = 0;
            }
        }
        for (size_t port = 0; port < channels.size(); port++) {
            const auto* samples = static_cast<const Sample*>(buffers[port]);
            for (size_t n = 0; n < count; n++) {
                air().sent[channels[port]][(first + n) % MEMORY] = samples[n];
            }
        }
        air().sent_until = first + count;
        air().log(is_timed ? "burst" : "samples", nanoseconds(first) * 1e-9, count);
        return count;
    }

    int readStream(SoapySDR::Stream* stream, void* const* buffers, size_t count, int& flags,
                   long long& time_ns, long timeout_us) override {
        StreamState& state = *reinterpret_cast<StreamState*>(stream);
        Lock lock(air().mutex);
        const double until_overflow = air().setting("overflow_at", INFINITY) - state.heard;
        if (!state.has_overflowed && until_overflow <= 0) {
            state.has_overflowed = true;
            air().heard_until += LOST_SAMPLES;
            return SOAPY_SDR_OVERFLOW;
        }
        count = std::min(count, PACKET);
        if (!state.has_overflowed && until_overflow < count) count = until_overflow;
        const Tick between_losses = air().setting("loses_every", 0);
        if (between_losses) count = std::min(Tick(count), between_losses - state.heard % between_losses);
        const Tick first = air().heard_until;
        if (!wait_until(lock, timeout_us, [&] { return air().now() >= first + Tick(count); })) {
            return SOAPY_SDR_TIMEOUT;
        }
        const double phase_step = 2 * M_PI * air().setting("cfo_hz", 0) / air().rate;
        const double gain = air().setting("gain", 0.1);
        for (size_t port = 0; port < state.channels.size(); port++) {
            auto* samples = static_cast<Sample*>(buffers[port]);
            for (size_t n = 0; n < count; n++) {
                const Sample carrier(std::polar(gain, phase_step * (first + n)));
                const Sample heard = carrier * air().arriving(state.channels[port], first + n) +
                                     DC_OFFSET + Sample(noise(generator), noise(generator));
                samples[n] = {std::clamp(heard.real(), -1.f, 1.f), std::clamp(heard.imag(), -1.f, 1.f)};
            }
        }
        flags = hasHardwareTime("") ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = nanoseconds(first);
        air().heard_until += count;
        state.heard += count;
        if (between_losses && state.heard % between_losses == 0) air().heard_until += LOST_SAMPLES;
        return count;
    }
};

SoapySDR::KwargsList find_radios(const SoapySDR::Kwargs& arguments) {
    return {{{"serial", arguments.count("serial") ? arguments.at("serial") : "a"}}};
}

SoapySDR::Device* make_radio(const SoapySDR::Kwargs&) { return new VirtualRadio; }

SoapySDR::Registry registration("virtual", find_radios, make_radio, SOAPY_SDR_ABI_VERSION);

}  // namespace
