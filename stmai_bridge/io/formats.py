"""Formats that are not read, so that an error can name them and a way to convert them."""

import re

_SPREADSHEET = "Open it in Excel or LibreOffice, and save it as xlsx or CSV."
_UNPACK = "Unpack it, and give the file in it."
_GIS = "Open it in a GIS such as QGIS, and export the events as CSV or GeoPackage."
_COPY = "Copy its table into a spreadsheet, and save that as xlsx or CSV."
_SHAPEFILE = "Give the .shp file beside it, or save it as CSV."
_RASTER = "A raster can be a population or a covariate, but not events."
_FRAME = "Read it with {}, and give the data frame or save it as CSV."
# How each file starts, what it is, and what to do.
_BINARY = (
    (rb"%PDF-", "a PDF document", _COPY),
    (rb"\$FL[23]@", "an SPSS file", _FRAME.format("pandas.read_spss")),
    (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", "a SAS file", _FRAME.format("pandas.read_sas")),
    (rb"ARROW1\x00|FEA1", "a Feather or Arrow file", _FRAME.format("pandas.read_feather")),
    (rb"CDF[\x01\x02\x05]|\x89HDF\r\n", "a NetCDF or HDF5 file", _FRAME.format("xarray")),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Save its table as CSV, with writetable."),
    (rb"\x00\x01\x00\x00Standard (Jet|ACE)", "an Access database", "Export its table as xlsx or CSV."),
    (rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\x00\x00", "a dBase table", _SHAPEFILE),
    (rb"fgb\x03fgb", "a FlatGeobuf file", _GIS),
    (rb"II[*+]\x00|MM\x00[*+]", "a TIFF image", _RASTER),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[ \x00]", "a tar archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
)
# The same for the files within a zip archive, and for the first element of XML.
_ZIPPED = {
    "META-INF/manifest.xml": ("an OpenDocument file", _SPREADSHEET),
    "word/document.xml": ("a Word document", _COPY),
    "xl/workbook.bin": ("a binary workbook (xlsb)", _SPREADSHEET),
}
_MARKUP = {
    "quakeml": ("QuakeML", "Download the catalogue as CSV or text, or convert it with ObsPy."),
    "workbook": ("an XML spreadsheet of Excel 2003 (SpreadsheetML)", _SPREADSHEET),
    "featurecollection": ("GML", _GIS),
    **dict.fromkeys(("html", "table"), ("a web page (HTML)", _COPY)),
}
_FIRST_ELEMENT = re.compile(
    r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<![^>]*>\s*)*+<(?:[\w.-]+:)?([\w.-]+)[\s>]", re.DOTALL
)


def refuse_other_format(data: bytes, source: str) -> None:
    """Refuse content that is in a known format which is not read."""
    for start, kind, remedy in _BINARY:
        if re.match(start, data, re.DOTALL):
            raise _refusal(source, kind, remedy)


def refuse_zipped_document(members: list[str], source: str) -> None:
    """Refuse a document that is stored as a zip archive, by the names of the files in it."""
    for member, (kind, remedy) in _ZIPPED.items():
        if member in members:
            raise _refusal(source, kind, remedy)


def refuse_markup(text: str, source: str) -> None:
    """Refuse XML and HTML. A table whose first name is in angle brackets has no closing tag."""
    if (element := _FIRST_ELEMENT.match(text)) and re.search("</|/>", text):
        raise _refusal(source, *_MARKUP.get(element[1].lower(), ("XML", _FRAME.format("pandas.read_xml"))))


def _refusal(source: str, kind: str, remedy: str) -> ValueError:
    return ValueError(f"{source} is {kind}, which is not read. {remedy}")
