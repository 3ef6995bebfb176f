// The stand-in radio, with the quirks that each real radio's driver has. Each is a SoapySDR driver
// of its own: driver=like_bladerf, like_lime, like_pluto, like_hackrf or like_usrp.
#include "stand_in.cpp"
#include <mutex>
#include <utility>

namespace {
constexpr int RX = SOAPY_SDR_RX, TX = SOAPY_SDR_TX;

// Has an oscillator, and no digital mixer.
struct WithoutMixer : StandIn {
    using StandIn::StandIn;
    Names listFrequencies(int, size_t) const override { return {"RF"}; }
};

// A bladeRF 2.0. A receive gain registers only while a stream is set up, and reads as 60 dB
// otherwise. A frequency out of range throws. The clock is the receiver's sample count.
struct LikeBladeRf : WithoutMixer {
    using WithoutMixer::WithoutMixer;
    bool enabled = false;

    Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels, const Kwargs &given) override {
        enabled |= way == RX;
        return StandIn::setupStream(way, format, channels, given);
    }
    void closeStream(Stream *stream) override { enabled &= stream != (Stream *)&sides[RX]; }
    void setGain(int way, size_t channel, const std::string &name, double value) override {
        if (way == TX || enabled) StandIn::setGain(way, channel, name, std::round(value));
    }
    double getGain(int way, size_t channel, const std::string &name) const override {
        return way == TX || enabled ? StandIn::getGain(way, channel, name) : 60;
    }
    void setFrequency(int way, size_t channel, const std::string &part, double value, const Kwargs &given) override {
        if (value < 5e7 || value > 6e9) throw std::runtime_error("setFrequency(RF) out of range");
        StandIn::setFrequency(way, channel, part, value, given);
    }
    long long getHardwareTime(const std::string &what) const override { return enabled ? StandIn::getHardwareTime(what) : 0; }
};

// A LimeSDR. Its channels share an oscillator, and each has a mixer. The overall frequency of two
// channels that differ is met halfway, and a mixer that was set by name is neither cleared nor read.
// The bandwidth reads as -1 until it is set. The clock needs a receiver. The queue is deep.
struct LikeLime : StandIn {
    double asked[2][2] = {}, mixer[2][2] = {}, known[2][2] = {};

    explicit LikeLime(const Kwargs &given) : StandIn(given) {
        args.emplace("fifo", "4194304");
        sides[RX].bandwidth = sides[TX].bandwidth = -1;
    }
    void setFrequency(int way, size_t channel, double value, const Kwargs &given) override {
        asked[way][channel] = value;
        double other = asked[way][1 - channel];
        if (other > 0 && other != value && std::abs(other - value) <= 31 * nominal) {
            value = (value + other) / 2;
            for (int c : {0, 1}) mixer[way][c] = known[way][c] = asked[way][c] - value;
        } else {
            if (known[way][channel]) mixer[way][channel] = 0;
            known[way][0] = known[way][1] = 0;
        }
        StandIn::setFrequency(way, channel, "RF", value, given);
    }
    void setFrequency(int way, size_t channel, const std::string &part, double value, const Kwargs &given) override {
        if (part == "BB") return void(mixer[way][channel] = value);
        asked[way][channel] = value, known[way][channel] = 0;
        StandIn::setFrequency(way, channel, part, value, given);
    }
    double getFrequency(int way, size_t channel) const override { return sides[way].parts[0] + known[way][channel]; }
    double getFrequency(int way, size_t channel, const std::string &part) const override {
        return part == "BB" ? mixer[way][channel] : sides[way].parts[0];
    }
    long long getHardwareTime(const std::string &what) const override {
        if (!sides[RX].air) throw std::runtime_error("getHardwareTime() sample rate unset");
        return StandIn::getHardwareTime(what);
    }
};

// A Pluto. A direction's settings share a lock with its stream, which holds it while it waits. Any
// setting that another thread touches meanwhile is logged as "waited". There is no clock, the rate
// reads a hertz low, and a frequency out of range is ignored.
struct LikePluto : WithoutMixer {
    mutable std::mutex locks[2];
    std::atomic<std::thread::id> streamers[2] = {std::thread::id(), std::thread::id()};

    explicit LikePluto(const Kwargs &given) : WithoutMixer(given) { args.insert({{"clock", "0"}, {"rateoff", "-1"}}); }
    std::unique_lock<std::mutex> lock(int way, const char *call) const {
        std::thread::id streamer = streamers[way];
        if (streamer != std::thread::id() && streamer != std::this_thread::get_id()) note(way, "waited", call);
        return std::unique_lock(locks[way]);
    }
    size_t getNumChannels(int) const override { return 1; }
    void setSampleRate(int way, size_t c, double x) override { lock(way, "setSampleRate"), StandIn::setSampleRate(way, c, x); }
    double getSampleRate(int way, size_t c) const override { return lock(way, "getSampleRate"), StandIn::getSampleRate(way, c); }
    void setAntenna(int way, size_t c, const std::string &x) override { lock(way, "setAntenna"), StandIn::setAntenna(way, c, x); }
    void setBandwidth(int way, size_t c, double x) override { lock(way, "setBandwidth"), StandIn::setBandwidth(way, c, x); }
    double getBandwidth(int way, size_t c) const override { return lock(way, "getBandwidth"), StandIn::getBandwidth(way, c); }
    void setGain(int way, size_t c, const std::string &name, double x) override {
        lock(way, "setGain"), StandIn::setGain(way, c, name, std::trunc(x));
    }
    double getGain(int way, size_t c, const std::string &name) const override {
        return lock(way, "getGain"), StandIn::getGain(way, c, name);
    }
    void setFrequency(int way, size_t c, const std::string &part, double x, const Kwargs &given) override {
        auto held = lock(way, "setFrequency");
        if (x >= 3.25e8 && x <= 3.8e9) StandIn::setFrequency(way, c, part, x, given);
    }
    double getFrequency(int way, size_t c, const std::string &part) const override {
        return lock(way, "getFrequency"), StandIn::getFrequency(way, c, part);
    }
    int readStream(Stream *stream, void *const *buffers, size_t count, int &flags, long long &ns, long us) override {
        streamers[RX] = std::this_thread::get_id();
        return lock(RX, ""), StandIn::readStream(stream, buffers, count, flags, ns, us);
    }
    int writeStream(Stream *stream, const void *const *buffers, size_t count, int &flags, long long ns, long us) override {
        streamers[TX] = std::this_thread::get_id();
        return lock(TX, ""), StandIn::writeStream(stream, buffers, count, flags, ns, us);
    }
    void closeStream(Stream *stream) override { streamers[(Side *)stream - sides] = std::thread::id(); }
};

// A HackRF. It is half duplex, has no clock, and moves very long packets. Above 51 dB its receiver
// uses a 14 dB amplifier, which older drivers read back as -14 dB. A stream cannot be set up twice.
struct LikeHackRf : WithoutMixer {
    bool opened[2] = {};

    explicit LikeHackRf(const Kwargs &given) : WithoutMixer(given) {
        args.insert({{"half", "1"}, {"clock", "0"}, {"fifo", "1966080"}});
        packet = 131072;
    }
    size_t getNumChannels(int) const override { return 1; }
    double getGain(int way, size_t channel, const std::string &name) const override {
        double gain = StandIn::getGain(way, channel, name);
        return way == RX && gain > 51 ? gain - 28 : gain;
    }
    Stream *setupStream(int way, const std::string &format, const std::vector<size_t> &channels, const Kwargs &given) override {
        if (std::exchange(opened[way], true)) throw std::runtime_error("stream already opened");
        return StandIn::setupStream(way, format, channels, given);
    }
    void closeStream(Stream *stream) override { opened[(Side *)stream - sides] = false; }
};

// A USRP, behind UHD's SoapySDR bridge. UHD lays the start-of-burst that gr-uhd begins with over
// the first packet, which so loses its end-of-burst. The FPGA reads no time within a burst.
struct LikeUsrp : StandIn {
    using StandIn::StandIn;
    bool first = true, running = false;

    // The bridge does these around every burst, and a USRP has nothing like them.
    int activateStream(Stream *stream, int flags, long long ns, size_t count) override {
        return stream == (Stream *)&sides[TX] ? 0 : StandIn::activateStream(stream, flags, ns, count);
    }
    int deactivateStream(Stream *stream, int flags, long long ns) override {
        return stream == (Stream *)&sides[TX] ? 0 : StandIn::deactivateStream(stream, flags, ns);
    }
    int writeStream(Stream *stream, const void *const *buffers, size_t count, int &given, long long ns, long us) override {
        if (!buffers[0]) return count;  // the empty packets of gr-uhd's start and stop
        int flags = given;
        if (std::exchange(first, false)) flags &= ~SOAPY_SDR_END_BURST;
        if (running && sides[TX].next > now()) flags &= ~SOAPY_SDR_HAS_TIME;
        running = !(flags & SOAPY_SDR_END_BURST);
        return StandIn::writeStream(stream, buffers, count, flags, ns, us);
    }
};

template <class Radio> Device *make(const Kwargs &given) { return new Radio(given); }
KwargsList find(const Kwargs &given) { return {given}; }

Registry modes[] = {
    {"like_bladerf", find, make<LikeBladeRf>, SOAPY_SDR_ABI_VERSION},
    {"like_lime", find, make<LikeLime>, SOAPY_SDR_ABI_VERSION},
    {"like_pluto", find, make<LikePluto>, SOAPY_SDR_ABI_VERSION},
    {"like_hackrf", find, make<LikeHackRf>, SOAPY_SDR_ABI_VERSION},
    {"like_usrp", find, make<LikeUsrp>, SOAPY_SDR_ABI_VERSION},
};
}
