// A two-channel SoapySDR device that receives what it transmits.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <mutex>

using Sample = std::complex<float>;
using Names = std::vector<std::string>;

class Loopback : public SoapySDR::Device {
    std::deque<Sample> queues[2];
    std::mutex mutex;
    std::condition_variable changed;
    double rate = 0, frequencies[2][2] = {}, gains[2][2] = {};

public:
    size_t getNumChannels(int) const override { return 2; }
    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    void setSampleRate(int, size_t, double value) override { rate = value; }
    double getSampleRate(int, size_t) const override { return rate; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e3, 1e8}}; }
    void setFrequency(int way, size_t k, double f, const SoapySDR::Kwargs&) override { frequencies[way][k] = f; }
    double getFrequency(int way, size_t k) const override { return frequencies[way][k]; }
    void setGain(int way, size_t k, double gain) override { gains[way][k] = gain; }
    double getGain(int way, size_t k) const override { return gains[way][k]; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }

    SoapySDR::Stream* setupStream(
        int, const std::string&, const std::vector<size_t>&, const SoapySDR::Kwargs&) override {
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long timeout) override {
        std::unique_lock lock(mutex);
        if (!changed.wait_for(lock, std::chrono::microseconds(timeout),
                              [&] { return queues[0].size() < 100000; }))
            return SOAPY_SDR_TIMEOUT;
        for (int k : {0, 1}) {
            auto samples = static_cast<const Sample*>(buffers[k]);
            queues[k].insert(queues[k].end(), samples, samples + count);
        }
        changed.notify_all();
        return count;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int&, long long&,
                   long timeout) override {
        std::unique_lock lock(mutex);
        if (!changed.wait_for(lock, std::chrono::microseconds(timeout),
                              [&] { return !queues[0].empty(); }))
            return SOAPY_SDR_TIMEOUT;
        count = std::min(count, queues[0].size());
        for (int k : {0, 1}) {
            std::copy_n(queues[k].begin(), count, static_cast<Sample*>(buffers[k]));
            queues[k].erase(queues[k].begin(), queues[k].begin() + count);
        }
        changed.notify_all();
        return count;
    }
};

static SoapySDR::Registry registration(
    "ffloop",
    [](const SoapySDR::Kwargs&) { return SoapySDR::KwargsList{{{"driver", "ffloop"}}}; },
    [](const SoapySDR::Kwargs&) -> SoapySDR::Device* { return new Loopback; },
    SOAPY_SDR_ABI_VERSION);
