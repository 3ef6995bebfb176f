// A two-channel SoapySDR radio that keeps real time. An air is a file, so that each node can be a
// process of its own. Arguments:
//   rx=FILE, tx=FILE  the air that it hears, and the one that it fills
//   ppm=N             its clock's error
//   fifo=N            transmit samples that it holds
//   loss=DB           on the way to its receiver. At 0, gains of 30 and 30 give 30 dB of SNR
//   drop=SECONDS      lose 20 ms of received samples this often
//   fail=N            the Nth stream that is set up throws, and all after it
//   unplug=FILE       while this exists, streams fail: by an error code, or as unplugged=throw,
//                     unplugged=silent or unplugged=hang says
//   log=FILE          gets a line for each setting
//   half=1, clock=0   half duplex; no hardware time
//   rateoff=HZ, gainoff=DB   what it reads back is off by this much
// As on a USRP, a packet whose time has passed is thrown away and reported.
// radio_modes.cpp adds the quirks of each real radio.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <complex>
#include <fcntl.h>
#include <fstream>
#include <random>
#include <sys/mman.h>
#include <thread>
#include <unistd.h>

namespace {
using namespace SoapySDR;
using Sample = std::complex<float>;
using Names = std::vector<std::string>;
constexpr long RING = 1 << 23, TAPS = 16, PHASES = 512;

// Positions count the transmitter's samples since the host started. tests/stand_in.py reads this.
struct Air {
    double rate;
    std::atomic<long> head, active;
    long unused[5];
    Sample samples[RING][2];
};

double seconds() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

void pause_for(double time) { std::this_thread::sleep_for(std::chrono::duration<double>(time)); }

class StandIn : public Device {
protected:
    struct Side {
        Air *air = nullptr;
        std::vector<size_t> channels;
        long next = 0;
        bool active = false, bursting = false;
        double parts[2] = {1e9, 0}, gain[2] = {0, 0}, bandwidth = 2e5;
    } sides[2];
    Kwargs args;
    double nominal = 1e6, speed, epoch = seconds(), dropped = seconds();
    int streams = 0;
    size_t packet = 1500;
    std::atomic<int> event{0};
    std::string clock = "internal", time = "internal";
    std::vector<Sample> noise;
    std::vector<std::array<float, TAPS>> sinc;
    std::mt19937 random{unsigned(getpid())};

    double option(const char *name, double otherwise) const {
        return args.count(name) ? std::stod(args.at(name)) : otherwise;
    }
    double rate() const { return nominal * speed; }
    long now() const { return seconds() * rate(); }
    long place(long long ns) const { return std::llround(epoch * rate() + ns * 1e-9 * nominal); }
    template <class Value> void note(int way, const std::string &what, Value value) const {
        if (args.count("log"))
            std::ofstream(args.at("log"), std::ios::app)
                << (way == SOAPY_SDR_TX ? "tx " : "rx ") << what << " " << value << "\n";
    }
    // An error code, or 0 while the radio is there.
    int absence(long us) const {
        if (!args.count("unplug") || access(args.at("unplug").c_str(), F_OK)) return 0;
        std::string how = args.count("unplugged") ? args.at("unplugged") : "";
        if (how == "throw") throw std::runtime_error("the USB device has gone");
        if (how == "hang") pause_for(1000);
        if (how == "silent") return usleep(us), SOAPY_SDR_TIMEOUT;
        return SOAPY_SDR_STREAM_ERROR;
    }
    std::array<Sample, 2> heard(const Air &air, long head, long position) const {
        std::array<Sample, 2> sum{};
        double exact = position * (air.rate / rate());
        long first = long(exact) - TAPS / 2 + 1;
        if (first + TAPS > head || first < head - RING) return sum;
        auto &weights = sinc[int((exact - long(exact)) * PHASES)];
        for (long k = 0; k < TAPS; k++)
            for (int c = 0; c < 2; c++) sum[c] += weights[k] * air.samples[(first + k) & (RING - 1)][c];
        return sum;
    }

public:
    explicit StandIn(const Kwargs &given) : args(given), noise(1 << 18), sinc(PHASES) {
        speed = 1 + 1e-6 * option("ppm", 0);
        std::normal_distribution<float> normal(0, std::sqrt(0.5f));
        for (auto &x : noise) x = {normal(random), normal(random)};
        for (int phase = 0; phase < PHASES; phase++)
            for (int k = 0; k < TAPS; k++) {
                double t = k - TAPS / 2 + 1 - double(phase) / PHASES + 1e-9, edge = 2 * t / TAPS;
                double window = std::cyl_bessel_i(0, 4 * std::sqrt(std::max(0., 1 - edge * edge)));
                sinc[phase][k] = std::sin(M_PI * t) / (M_PI * t) * window / std::cyl_bessel_i(0, 4.);
            }
    }
    std::string getDriverKey() const override { return "standin"; }
    size_t getNumChannels(int) const override { return 2; }
    bool getFullDuplex(int, size_t) const override { return !option("half", 0); }
    Names listAntennas(int, size_t) const override { return {"A", "B"}; }
    std::string getAntenna(int, size_t) const override { return "A"; }
    void setAntenna(int way, size_t, const std::string &name) override { note(way, "port", name); }
    double getMasterClockRate() const override { return 1e9; }

    void setSampleRate(int, size_t, double value) override { nominal = std::round(value / 1e4) * 1e4; }
    double getSampleRate(int, size_t) const override { return nominal + option("rateoff", 0); }
    RangeList getSampleRateRange(int, size_t) const override { return {{1e4, 1e8}}; }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    void setFrequency(int way, size_t, const std::string &part, double value, const Kwargs &) override {
        sides[way].parts[part == "BB"] = part == "BB" ? std::clamp(value, -5e6, 5e6) : std::clamp(value, 5e7, 6e9);
        note(way, part, long(value));
    }
    double getFrequency(int way, size_t, const std::string &part) const override { return sides[way].parts[part == "BB"]; }
    RangeList getFrequencyRange(int, size_t, const std::string &part) const override {
        return {part == "BB" ? Range(-5e6, 5e6) : Range(5e7, 6e9)};
    }

    void setBandwidth(int way, size_t, double value) override { note(way, "bandwidth", long(sides[way].bandwidth = value)); }
    double getBandwidth(int way, size_t) const override { return sides[way].bandwidth; }
    RangeList getBandwidthRange(int, size_t) const override { return {{2e5, 5e7}}; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    void setGain(int way, size_t channel, const std::string &, double value) override {
        note(way, "gain" + std::to_string(channel), sides[way].gain[channel] = value);
    }
    double getGain(int way, size_t channel, const std::string &) const override {
        return sides[way].gain[channel] + option("gainoff", 0);
    }
    Range getGainRange(int, size_t, const std::string &) const override { return {0, 70, 1}; }

    Names listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string &name) override { note(SOAPY_SDR_RX, "clock", clock = name); }
    std::string getClockSource() const override { return clock; }
    Names listTimeSources() const override { return {"internal", "external"}; }
    void setTimeSource(const std::string &name) override { note(SOAPY_SDR_RX, "time", time = name); }
    std::string getTimeSource() const override { return time; }
    bool hasHardwareTime(const std::string &) const override { return option("clock", 1); }
    void setHardwareTime(long long ns, const std::string &) override { epoch = seconds() - ns * 1e-9 / speed; }
    long long getHardwareTime(const std::string &what) const override {
        double own = (seconds() - epoch) * speed;
        return 1e9 * (what == "PPS" ? std::floor(own * 20) / 20 : own);  // a quick pulse, for quick tests
    }

    ArgInfoList getStreamArgsInfo(int, size_t) const override {
        ArgInfo buffers;
        buffers.key = "buffers";
        return {buffers};
    }
    size_t getStreamMTU(Stream *) const override { return packet; }
    Stream *setupStream(int way, const std::string &, const std::vector<size_t> &channels, const Kwargs &given) override {
        if (++streams >= option("fail", 1e9)) throw std::runtime_error("out of transfer buffers");
        if (given.count("buffers")) note(way, "buffers", given.at("buffers"));
        Side &side = sides[way];
        side.channels = channels.empty() ? std::vector<size_t>{0} : channels;
        if (!side.air) {
            int file = open(args.at(way == SOAPY_SDR_RX ? "rx" : "tx").c_str(), O_RDWR | O_CREAT, 0600);
            if (ftruncate(file, sizeof(Air))) throw std::runtime_error("no air");
            side.air = (Air *)mmap(nullptr, sizeof(Air), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
            close(file);
        }
        return (Stream *)&side;
    }
    int activateStream(Stream *stream, int flags, long long ns, size_t) override {
        Side &side = *(Side *)stream;
        side.next = flags & SOAPY_SDR_HAS_TIME ? place(ns) : now();
        side.active = true, side.bursting = false, dropped = seconds();
        return 0;
    }
    int deactivateStream(Stream *stream, int, long long) override {
        Side &side = *(Side *)stream;
        side.active = false;
        if (&side == &sides[SOAPY_SDR_TX]) side.air->active = 0, side.air->head = std::min<long>(side.air->head, now());
        return 0;
    }
    int readStreamStatus(Stream *, size_t &mask, int &flags, long long &, long us) override {
        usleep(std::min(us, 10000L));
        mask = 1, flags = 0;
        int code = event.exchange(0);
        return code ? code : SOAPY_SDR_TIMEOUT;
    }

    int writeStream(Stream *stream, const void *const *buffers, size_t count, int &flags, long long ns, long us) override {
        if (int code = absence(us)) return code;
        Side &side = *(Side *)stream;
        Air &air = *side.air;
        if (flags & SOAPY_SDR_HAS_TIME) {
            if (place(ns) < now()) return event = SOAPY_SDR_TIME_ERROR, count;
            if (std::abs(place(ns) - side.next) > 1) side.next = place(ns);
        } else if (side.next < now()) {
            if (side.bursting) event = SOAPY_SDR_UNDERFLOW;
            side.next = now();
        }
        count = std::min<size_t>(count, packet);
        pause_for((side.next + long(count) - option("fifo", 30000) - now()) / rate());
        for (long t = std::max<long>(air.head, side.next - 2 * nominal); t < side.next; t++)
            air.samples[t & (RING - 1)][0] = air.samples[t & (RING - 1)][1] = 0;
        for (size_t k = 0; k < side.channels.size() && buffers[k]; k++) {
            size_t channel = side.channels[k];
            float gain = std::pow(10, (side.gain[channel] - 30) / 20);
            for (size_t t = 0; t < count; t++)
                air.samples[(side.next + t) & (RING - 1)][channel] = gain * ((const Sample *)buffers[k])[t];
        }
        air.rate = rate(), air.head = side.next += count;
        air.active = side.bursting = !(flags & SOAPY_SDR_END_BURST);
        return count;
    }

    int readStream(Stream *stream, void *const *buffers, size_t count, int &flags, long long &ns, long us) override {
        if (int code = absence(us)) return code;
        Side &side = *(Side *)stream;
        if (!side.active) return usleep(us), SOAPY_SDR_TIMEOUT;
        if (seconds() > dropped + option("drop", 1e9) || now() - side.next > 0.2 * rate()) {
            side.next = std::max<long>(now(), side.next + 0.02 * rate()), dropped = seconds();
            return SOAPY_SDR_OVERFLOW;
        }
        count = std::min<size_t>(count, packet);
        pause_for((side.next + long(count) - now()) / rate() + 0.001);
        flags = SOAPY_SDR_HAS_TIME, ns = 1e9 * (side.next - epoch * rate()) / nominal;
        long head = side.air->head;
        size_t draw = random();
        float path = std::pow(10, -option("loss", 0) / 20), gain[2];
        for (int c = 0; c < 2; c++) gain[c] = std::pow(10, (side.gain[c] - 30) / 20);
        for (size_t t = 0; t < count; t++, side.next++) {
            auto x = heard(*side.air, head, side.next);
            for (size_t k = 0; k < side.channels.size(); k++) {
                size_t c = side.channels[k];
                Sample other(-0.15f * x[1 - c].imag(), 0.15f * x[1 - c].real());
                Sample y = gain[c] * (path * (0.4f * x[c] + other) + 3.2e-3f * noise[draw++ & (noise.size() - 1)]);
                auto convert = [](float v) { return std::nearbyint(std::clamp(v, -1.f, 1.f) * 2048) / 2048; };
                ((Sample *)buffers[k])[t] = {convert(y.real()), convert(y.imag())};
            }
        }
        return count;
    }
};

Registry registry("standin", [](const Kwargs &given) { return KwargsList{given}; },
                  [](const Kwargs &given) -> Device * { return new StandIn(given); }, SOAPY_SDR_ABI_VERSION);
}
