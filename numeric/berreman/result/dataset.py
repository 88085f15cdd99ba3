"""A Dataset whose complex quantities can be saved. Importing this module needs xarray."""

from typing import Any

import xarray


class Dataset(xarray.Dataset):
    """An xarray Dataset that differs only in how it is saved as NetCDF."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        """NetCDF has no complex type that every reader knows, so r is stored as r_re and r_im.

        With xarray's `auto_complex=True` or `invalid_netcdf=True` it stays whole.
        """
        plain = xarray.Dataset(self.data_vars, self.coords, self.attrs)
        stays_whole = options.get("auto_complex") or options.get("invalid_netcdf")
        for name, variable in self.data_vars.items():
            if variable.dtype.kind == "c" and not stays_whole:
                parts = {f"{name}_re": variable.real, f"{name}_im": variable.imag}
                plain = plain.drop_vars([name]).assign(
                    {key: part.assign_attrs(variable.attrs) for key, part in parts.items()}
                )
        return plain.to_netcdf(*arguments, **options)
